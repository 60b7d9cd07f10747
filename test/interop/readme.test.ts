import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import * as assert from 'uvu/assert';
import { startArtemis } from '../support/artemis.js';
import { outputOf } from '../support/command.js';
import { startGateway } from '../support/gateway-process.js';
import { interopSuite } from '../support/interop-suite.js';
import { tempFolder } from '../support/temp-folder.js';

const test = interopSuite('README');
const root = fileURLToPath(new URL('../..', import.meta.url));
const readme = readFileSync(join(root, 'README.md'), 'utf8');
const blocks = (language) =>
  [...readme.matchAll(new RegExp(`\`\`\`${language}\n(.*?)\`\`\``, 'gs'))].map(([, code]) => code);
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

test('the client example prints its message', async () => {
  const [example] = blocks('js');
  const file = join(tempFolder('readme'), 'example.mjs');
  const client = new URL('../../server/client/index.ts', import.meta.url).href;
  writeFileSync(
    file,
    example.replace('corewire/client', client).replace('tcp://127.0.0.1:61616', artemis.url),
  );
  assert.is(
    await outputOf([process.execPath, '--import', import.meta.resolve('tsx'), file], {
      env: { NO_COLOR: '1' },
    }),
    '{ order: 17 }\n',
  );
});

test('the table names every page, and no page links to a missing file', () => {
  const pages = readdirSync(join(root, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`);
  assert.equal(
    pages.filter((page) => !readme.includes(`](${page})`)),
    [],
  );
  for (const page of ['README.md', ...pages]) {
    for (const [, target] of readFileSync(join(root, page), 'utf8').matchAll(/\]\((?!https?:|#)([^)#]+)/g)) {
      assert.ok(existsSync(resolve(root, dirname(page), target)), `${page} links to ${target}`);
    }
  }
});

test.run();
