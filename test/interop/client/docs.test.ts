import * as assert from 'uvu/assert';
import { sharedArtemis, uniqueName } from '../../support/artemis.js';
import { outputOf } from '../../support/command.js';
import { examplesIn, printedLines, promisedLines } from '../../support/doc-examples.js';
import { sendSuite } from '../send/helpers.js';

const { test, gatewayTo } = sendSuite('the client and sending pages');
const { url } = await sharedArtemis();

test('the examples in client.md print what their comments say, and the process then exits', async () => {
  const examples = examplesIn('client.md', 'js', 'ts').join('');
  const close = 'await client.close();';
  const program = (examples.replace(close, '') + close)
    .replace('tcp://localhost:61616', url)
    .replace(
      /(?<='|'queue\.)(orders|prices|invoices|files|quotes|payments|receipts)/g,
      `${uniqueName('dlq')}.$1`,
    );
  assert.equal(await printedLines(program), promisedLines(examples));
});

test('the examples in sending.md run in order', async () => {
  const script = examplesIn('sending.md', 'sh')
    .join('')
    .replace('http://localhost:8080', (await gatewayTo(url)).url)
    .replace(/(?<=(?:queues|topics|subscriptions)\/)(?=[a-z])/g, `${uniqueName('docs')}.`);
  const output = await outputOf(['sh', '-ec', script]);
  for (const expected of ['"ids":[', '"subscriptions":1', '"body":{"price":9.5}'])
    assert.match(output, expected);
  assert.match(output, /\{"id":("[^"]+")\}\{"id":\1,"duplicate":true\}/);
});

test.run();
