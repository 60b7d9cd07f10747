import { execFile } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import * as assert from 'uvu/assert';
import { sharedArtemis, uniqueName } from '../../support/artemis.js';
import { interopSuite } from '../../support/interop-suite.js';
import { tempFolder } from '../../support/temp-folder.js';

const test = interopSuite('docs/client.md');
const { url } = await sharedArtemis();

test('the examples print what their comments say, and the process then exits', async () => {
  const page = readFileSync(new URL('../../../docs/client.md', import.meta.url), 'utf8');
  const examples = [...page.matchAll(/```js\n(.*?)```/gs)].map(([, code]) => code).join('');
  const close = 'await client.close();';
  const prefix = uniqueName('docs');
  const program = (examples.replace(close, '') + close)
    .replace('corewire/client', new URL('../../../server/client/index.ts', import.meta.url).href)
    .replace('tcp://localhost:61616', url)
    .replace(/(?<='|'queue\.)(orders|prices|invoices|files)/g, `${prefix}.$1`);
  const file = join(tempFolder('docs'), 'examples.mjs');
  writeFileSync(file, program);
  const options = { env: { ...process.env, FORCE_COLOR: '0' }, timeout: 25_000 };
  const { stdout } = await promisify(execFile)(process.execPath, [...process.execArgv, file], options);
  const expected = [...examples.matchAll(/console\.log.*\/\/ (.*)/g)].map(([, text]) => text);
  assert.is(expected.length, 4);
  assert.equal(stdout.trim().split('\n'), expected);
});

test.run();
