import * as assert from 'uvu/assert';
import { sharedArtemis, uniqueName } from '../../support/artemis.js';
import { examplesIn, printedLines, promisedLines } from '../../support/doc-examples.js';
import { interopSuite } from '../../support/interop-suite.js';

const test = interopSuite('the client and transport pages');
const { url } = await sharedArtemis();

test('the examples in client.md print what their comments say, and the process then exits', async () => {
  const examples = examplesIn('client.md', 'js').join('');
  const close = 'await client.close();';
  const program = (examples.replace(close, '') + close)
    .replace('tcp://localhost:61616', url)
    .replace(/(?<='|'queue\.)(orders|prices|invoices|files)/g, `${uniqueName('docs')}.$1`);
  assert.is(promisedLines(examples).length, 4);
  assert.equal(await printedLines(program), promisedLines(examples));
});

test('the example in transport.md gets its ping back', async () => {
  const [example] = examplesIn('transport.md', 'ts');
  const transport = new URL('../../../server/transport/index.ts', import.meta.url).href;
  const imports = `import { exponentialBackoff, FramedSocket, openSocket, parseBrokerUrl, Pipeline, retry } from '${transport}';\n`;
  assert.equal(await printedLines(imports + example!.replace('tcp://localhost:61616', url)), [
    "{ packet: 'Ping', channel: 0, connectionTtl: 60000 }",
  ]);
});

test.run();
