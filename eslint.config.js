import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';

/** What each layer may import besides itself. */
const layers = {
  codec: [],
  schemas: ['codec'],
  'server/transport': ['codec'],
  'server/client': ['codec', 'transport'],
  'server/embedded': ['codec', 'transport'],
  'server/fixtures': ['codec', 'schemas', 'transport'],
  'server/delivery': ['codec', 'schemas', 'transport', 'client'],
  'server/http': ['codec', 'schemas', 'transport', 'client', 'delivery', 'fixtures'],
};
const layerName = (folder) => folder.replace('server/', '');
const allLayers = [...Object.keys(layers).map(layerName), 'cli'];

const noPackages = {
  regex: '^(?!\\.|node:)',
  message: 'This layer has no runtime dependency.',
};
const noSockets = { regex: '^node:(net|tls|https?)$', message: 'The codec knows no sockets.' };
const noFastify = { regex: '^@?fastify', message: 'Only server/http knows Fastify.' };
const packageRules = {
  codec: [noPackages, noSockets],
  'server/transport': [noPackages],
  'server/client': [noPackages],
  'server/http': [],
};

const importDirection = Object.entries(layers).map(([folder, allowed]) => {
  const forbidden = allLayers.filter((name) => name !== layerName(folder) && !allowed.includes(name));
  const wrongWay = {
    regex: `^(\\.\\./)+(server/)?(${forbidden.join('|')})/`,
    message: `${folder} may import only: ${allowed.join(', ') || 'itself'}.`,
  };
  const patterns = [wrongWay, ...(packageRules[folder] ?? [noFastify])];
  return { files: [`${folder}/**/*.ts`], rules: { 'no-restricted-imports': ['error', { patterns }] } };
});

export default defineConfig(
  { ignores: ['dist', 'test/reference/target'] },
  js.configs.recommended,
  tseslint.configs.recommended,
  { languageOptions: { globals: globals.node } },
  {
    files: ['{codec,schemas,server}/**/*.ts'],
    extends: [tseslint.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-confusing-void-expression': ['error', { ignoreArrowShorthand: true }],
      '@typescript-eslint/no-unnecessary-condition': ['error', { allowConstantLoopConditions: true }],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
    },
  },
  importDirection,
);
