// Generates a client in each language from /openapi.json, and has it send, receive and ack through real Artemis.
// Usage: npm run clients [-- python go java typescript]
import { cpSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { sharedArtemis, uniqueName } from '../support/artemis.js';
import { outputOf, type CommandLine } from '../support/command.js';
import { bearer, startGateway } from '../support/gateway.js';
import { tempFolder } from '../support/temp-folder.js';
import { findProgram } from '../support/tools.js';
import { within } from '../support/until.js';

const PYTHON_GENERATOR = 'openapi-python-client==0.29.1';
const GO_GENERATOR = 'github.com/oapi-codegen/oapi-codegen/v2/cmd/oapi-codegen@v2.9.0';
const GO_RUNTIME = 'github.com/oapi-codegen/runtime@v1.9.1';
const JAVA_GENERATOR_VERSION = '7.27.0';
const NPM_PACKAGES = [
  'openapi-typescript@7.13.0',
  'openapi-fetch@0.17.0',
  'typescript@5.9',
  '@types/node@20',
];

const LIMIT_MS = 600_000;
const QUICK_START = '-XX:TieredStopAtLevel=1';
const TOKEN = 'a-token-0123456789';
const HERE = fileURLToPath(new URL('.', import.meta.url));
const TARGET = tempFolder('clients');
const DOCUMENT = join(TARGET, 'openapi.json');

type Run = (...command: CommandLine) => Promise<string>;

interface Language {
  tools: string[];
  /** The program in this folder that uses the client. */
  program: string;
  /** Generates the client in `folder`, and gives the command for the program. */
  build(run: Run, folder: string): Promise<CommandLine>;
}

const LANGUAGES: Record<string, Language> = {
  java: {
    tools: ['javac', 'mvn'],
    program: 'Orders.java',
    async build(run, folder) {
      const jar = `openapi-generator-cli-${JAVA_GENERATOR_VERSION}.jar`;
      const artifact = `org.openapitools:openapi-generator-cli:${JAVA_GENERATOR_VERSION}`;
      await run('mvn', '-q', 'dependency:copy', `-Dartifact=${artifact}`, '-DoutputDirectory=.');
      const codeOnly = 'apiTests=false,modelTests=false,apiDocs=false,modelDocs=false';
      await run(
        'java',
        QUICK_START,
        '-jar',
        jar,
        'generate',
        '-g',
        'java',
        '-i',
        DOCUMENT,
        '-o',
        'client',
        '--global-property',
        codeOnly,
      );
      await run('mvn', '-q', '-f', 'client', 'dependency:copy-dependencies', '-DincludeScope=compile');
      const classPath = ['client/classes', 'client/target/dependency/*'].join(delimiter);
      const sources = readdirSync(join(folder, 'client/src/main/java'), { recursive: true, encoding: 'utf8' })
        .filter((file) => file.endsWith('.java'))
        .map((file) => join('client/src/main/java', file));
      await run(
        'javac',
        `-J${QUICK_START}`,
        '-nowarn',
        '-cp',
        classPath,
        '-d',
        'client/classes',
        'Orders.java',
        ...sources,
      );
      return ['java', QUICK_START, '-cp', classPath, 'Orders'];
    },
  },
  go: {
    tools: ['go'],
    program: 'orders.go',
    async build(run, folder) {
      mkdirSync(join(folder, 'client'));
      await run(
        'go',
        'run',
        GO_GENERATOR,
        '-generate',
        'types,client',
        '-package',
        'client',
        '-o',
        'client/client.go',
        DOCUMENT,
      );
      await run('go', 'mod', 'init', 'orders');
      await run('go', 'get', GO_RUNTIME);
      return ['go', 'run', '-mod=mod', '.'];
    },
  },
  python: {
    tools: ['python3'],
    program: 'orders.py',
    async build(run) {
      await run('python3', '-m', 'venv', 'venv');
      await run('venv/bin/pip', 'install', '-q', '--no-compile', PYTHON_GENERATOR);
      await run(
        'venv/bin/openapi-python-client',
        'generate',
        '--path',
        DOCUMENT,
        '--meta',
        'none',
        '--output-path',
        'client',
      );
      return ['venv/bin/python', 'orders.py'];
    },
  },
  typescript: {
    tools: ['npm'],
    program: 'orders.mts',
    async build(run, folder) {
      writeFileSync(join(folder, 'package.json'), '{}');
      await run(
        'npm',
        'install',
        '--ignore-scripts',
        '--no-audit',
        '--no-fund',
        '--prefer-offline',
        ...NPM_PACKAGES,
      );
      await run('node_modules/.bin/openapi-typescript', DOCUMENT, '-o', 'client/api.d.ts');
      await run(
        'node_modules/.bin/tsc',
        '--strict',
        '--skipLibCheck',
        '--module',
        'nodenext',
        '--types',
        'node',
        'orders.mts',
      );
      return [process.execPath, 'orders.mjs'];
    },
  },
};

const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(LANGUAGES);
if (!chosen.every((name) => name in LANGUAGES)) {
  console.error(`Choose from: ${Object.keys(LANGUAGES).join(', ')}`);
  process.exit(2);
}
const gateway = await startGateway({ broker: (await sharedArtemis()).url, token: TOKEN });
const caller = gateway.with(bearer(TOKEN));
writeFileSync(DOCUMENT, (await caller.call('GET', '/openapi.json')).text);

/** Each program sends one message and a batch of two, and then receives and acks all three. */
async function check(name: string, { tools, program, build }: Language): Promise<'passed' | 'skipped'> {
  const missing = tools.filter((tool) => !findProgram(tool));
  if (missing.length > 0) {
    if (process.env.CI === 'true')
      throw new Error(`Not installed: ${missing}. With CI=true that is a failure`);
    console.log(`Skipped for lack of ${missing}: ${name}`);
    return 'skipped';
  }
  const cwd = join(TARGET, name);
  cpSync(join(HERE, program), join(cwd, program));
  const command = await build(
    (...step) =>
      outputOf(step, { cwd, env: { MAVEN_OPTS: `${process.env.MAVEN_OPTS ?? ''} ${QUICK_START}` } }),
    cwd,
  );
  const queue = uniqueName(`${name}/orders`);
  await outputOf(command, { cwd, env: { GATEWAY_URL: gateway.url, GATEWAY_TOKEN: TOKEN, QUEUE: queue } });
  const counts = [
    await caller.metric(`corewire_messages_confirmed_total{destination="${queue}"}`),
    await caller.metric(`corewire_messages_acked_total{destination="${queue}"}`),
    (await caller.describe(queue)).messageCount,
  ].join();
  if (counts !== '3,3,0') throw new Error(`Sent, acked and left: ${counts}`);
  return 'passed';
}

const totals = { passed: 0, failed: 0, skipped: 0 };
await Promise.all(
  chosen.map(async (name) => {
    const outcome = await within(check(name, LANGUAGES[name]), name, LIMIT_MS).catch((error: unknown) => {
      console.error(String(error));
      return 'failed' as const;
    });
    console.log(`${name}: ${outcome} after ${Math.round(process.uptime())} s`);
    totals[outcome]++;
  }),
);
await gateway.close();
console.log(`clients: ${totals.passed} passed, ${totals.failed} failed, ${totals.skipped} skipped`);
process.exit(totals.failed > 0 ? 1 : 0);
