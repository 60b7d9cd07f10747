import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import * as assert from 'uvu/assert';
import { startArtemis } from '../support/artemis.js';
import { outcomeOf, outputOf, startCommand } from '../support/command.js';
import { startGateway } from '../support/gateway-process.js';
import { interopSuite } from '../support/interop-suite.js';
import { tempFolder } from '../support/temp-folder.js';

const test = interopSuite('README');
const root = fileURLToPath(new URL('../..', import.meta.url));
const readme = readFileSync(join(root, 'README.md'), 'utf8');
const blocks = (language) =>
  [...readme.matchAll(new RegExp(`\`\`\`${language}\n(.*?)\`\`\``, 'gs'))].map(([, code]) => code);
const anchorsOf = (file) =>
  [...readFileSync(file, 'utf8').matchAll(/^#+ (.*)/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );
const artemis = await startArtemis();

for (const [name, options] of [
  ['real Artemis', { broker: artemis.url }],
  ['the embedded broker', { args: ['--embedded'] }],
]) {
  test(`the curl commands send, receive and ack on ${name}`, async () => {
    const gateway = await startGateway(options);
    const script = blocks('sh')
      .filter((code) => code.includes('curl'))
      .join('')
      .replaceAll(':8080', `:${gateway.port}`);
    const output = await outputOf(['sh', '-ec', script], { cwd: tempFolder('readme') });
    assert.match(output, /^\{"id":"ID:.*"body":\{"order":17\},.*"region":"eu"/s);
    assert.is((await gateway.call('/v1/queues/orders')).body.messageCount, 0);
    await gateway.kill();
  });
}

test('the client example prints its message, and ends at SIGTERM', async () => {
  const [example] = blocks('js');
  const file = join(tempFolder('readme'), 'example.mjs');
  const client = new URL('../../server/client/index.ts', import.meta.url).href;
  writeFileSync(
    file,
    example.replace('corewire/client', client).replace('tcp://127.0.0.1:61616', artemis.url),
  );
  const child = startCommand([process.execPath, '--import', import.meta.resolve('tsx'), file], {
    env: { NO_COLOR: '1' },
  });
  child.stdout.once('data', () => child.kill('SIGTERM'));
  const { code, stdout } = await outcomeOf(child);
  assert.equal([code, stdout], [0, '{ order: 17 }\n']);
});

test('the index names every page, and no page links to a missing file or heading', () => {
  const pages = readdirSync(join(root, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`);
  const index = readFileSync(join(root, 'docs/README.md'), 'utf8');
  assert.match(readme, '](docs/README.md)');
  assert.equal(
    pages.filter((page) => !index.includes(`](${basename(page)})`)),
    ['docs/README.md'],
  );
  for (const page of ['README.md', 'CHANGELOG.md', 'CONTRIBUTING.md', 'test/README.md', ...pages]) {
    const links = readFileSync(join(root, page), 'utf8').matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]+))?\)/g);
    for (const [, target, anchor] of links) {
      const file = resolve(root, ...(target ? [dirname(page), target] : [page]));
      assert.ok(existsSync(file), `${page} links to ${target}`);
      if (anchor) assert.ok(anchorsOf(file).includes(anchor), `${page} links to ${target}#${anchor}`);
    }
  }
});

test('the files and folders that the architecture page names exist', () => {
  const page = readFileSync(join(root, 'docs/architecture.md'), 'utf8');
  const paths = [...page.matchAll(/`((?:codec|schemas|server|test)\/[^`]+)`/g)].map(([, path]) => path);
  assert.ok(paths.length > 0);
  assert.equal(
    paths.filter((path) => !existsSync(join(root, path))),
    [],
  );
});

test('the README and package.json name the same oldest Node.js', () => {
  const { engines } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
  assert.match(readme, `Node.js ${engines.node.replace('>=', '')} or later`);
});

test.run();
