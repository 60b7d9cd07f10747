import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import { createNodeResolver, importX } from 'eslint-plugin-import-x';
import globals from 'globals';
import tseslint from 'typescript-eslint';

/** What each layer may import besides itself. */
const layers = {
  codec: [],
  schemas: ['codec'],
  'server/support': ['codec'],
  'server/transport': ['codec', 'support'],
  'server/client': ['codec', 'support', 'transport'],
  'server/embedded': ['codec', 'support', 'transport'],
  'server/fixtures': ['codec', 'schemas', 'support', 'transport'],
  'server/delivery': ['codec', 'schemas', 'support', 'transport', 'client'],
  'server/http': ['codec', 'schemas', 'support', 'transport', 'client', 'delivery', 'fixtures'],
};
const layerName = (folder) => folder.replace('server/', '');
const allLayers = [...Object.keys(layers).map(layerName), 'cli'];

/** The folders inside a layer, lowest first. Each may import those before it. */
const folders = {
  codec: ['buffer', 'wire', 'message', 'packets', 'framing'],
  schemas: ['json', 'protobuf', 'message', 'packet', 'settings', 'api'],
  'server/client': [
    'connection',
    'admin',
    'routing',
    'producer',
    'consumer',
    'transaction',
    'request',
    'work',
  ],
  'server/embedded': ['filter', 'queues', 'transactions', 'protocol'],
  'server/fixtures': ['formats', 'corpus', 'captures', 'recorder'],
  'server/delivery': ['leases', 'receive', 'send', 'admin', 'views', 'identity', 'webhooks'],
};

const noPackages = {
  regex: '^(?!\\.|node:)',
  message: 'This layer has no runtime dependency.',
};
const noSockets = { regex: '^node:(net|tls|https?)$', message: 'The codec knows no sockets.' };
const noFastify = { regex: '^@?fastify', message: 'Only server/http knows Fastify.' };
const packageRules = {
  codec: [noPackages, noSockets],
  'server/support': [noPackages],
  'server/http': [],
};

const restrict = (folder, patterns) => ({
  files: [`${folder}/**/*.ts`],
  rules: { 'no-restricted-imports': ['error', { patterns }] },
});

const importDirection = Object.entries(layers).flatMap(([layer, allowed]) => {
  const forbidden = allLayers.filter((name) => name !== layerName(layer) && !allowed.includes(name));
  const wrongWay = {
    regex: `^(\\.\\./)+(server/)?(${forbidden.join('|')})/`,
    message: `${layer} may import only: ${allowed.join(', ') || 'itself'}.`,
  };
  const patterns = [wrongWay, ...(packageRules[layer] ?? [noFastify])];
  const order = folders[layer] ?? [];
  const inner = order.slice(0, -1).map((folder, index) =>
    restrict(`${layer}/${folder}`, [
      ...patterns,
      {
        regex: `^\\.\\./(${order.slice(index + 1).join('|')})/`,
        message: `A folder of ${layer} may import only those before it: ${order.join(', ')}.`,
      },
    ]),
  );
  return [restrict(layer, patterns), ...inner];
});

const indexesOnly = restrict('server/cli', [
  {
    regex: '^(\\.\\./)+(delivery|fixtures)/(?!index\\.js$)',
    message: 'The command line uses a layer through its index.',
  },
]);

/** What the simulation runs takes time, randomness and sockets from the three objects that it can replace. */
const useSeam = 'Use `time` or `random` of server/support, or `network` of server/transport.';
const seamsOnly = {
  files: ['server/{support,transport,client,delivery,embedded}/**/*.ts'],
  ignores: ['server/support/{time,random}.ts', 'server/transport/network.ts'],
  rules: {
    'no-restricted-globals': [
      'error',
      ...['Timeout', 'Interval', 'Immediate']
        .flatMap((kind) => [`set${kind}`, `clear${kind}`])
        .concat('performance', 'crypto')
        .map((name) => ({ name, message: useSeam })),
    ],
    'no-restricted-properties': [
      'error',
      ...['Date.now', 'Math.random', 'AbortSignal.timeout', 'process.hrtime'].map((name) => {
        const [object, property] = name.split('.');
        return { object, property, message: useSeam };
      }),
    ],
    'no-restricted-syntax': [
      'error',
      ...[
        'ImportDeclaration[source.value=/^node:(timers|perf_hooks)/]',
        'ImportDeclaration[source.value="node:crypto"] > ImportSpecifier[imported.name=/^random/]',
        'ImportDeclaration[source.value="node:net"] > ImportSpecifier[imported.name=/^(connect|create)/]',
        'NewExpression[callee.name="Date"][arguments.length=0]',
      ].map((selector) => ({ selector, message: useSeam })),
    ],
  },
};

export default defineConfig(
  { ignores: ['dist', 'coverage', 'docs/api', 'test/*/target'] },
  js.configs.recommended,
  tseslint.configs.recommended,
  { languageOptions: { globals: globals.node } },
  {
    files: ['{codec,schemas,server}/**/*.{ts,tsx}'],
    extends: [tseslint.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-confusing-void-expression': ['error', { ignoreArrowShorthand: true }],
      '@typescript-eslint/no-unnecessary-condition': ['error', { allowConstantLoopConditions: true }],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
    },
  },
  {
    files: ['{codec,schemas,server}/**/*.ts'],
    plugins: { 'import-x': importX },
    settings: {
      'import-x/extensions': ['.ts'],
      'import-x/parsers': { '@typescript-eslint/parser': ['.ts'] },
      'import-x/resolver-next': [createNodeResolver({ extensionAlias: { '.js': ['.ts', '.js'] } })],
    },
    rules: { 'import-x/no-cycle': ['error', { ignoreExternal: true }] },
  },
  { files: ['test/**/*.cjs'], rules: { '@typescript-eslint/no-require-imports': 'off' } },
  importDirection,
  indexesOnly,
  seamsOnly,
);
