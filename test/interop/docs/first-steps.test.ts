import { fileURLToPath } from 'node:url';
import * as assert from 'uvu/assert';
import { parse } from 'yaml';
import { parseSettings } from '../../../schemas/settings/settings.js';
import { connect } from '../../../server/client/index.js';
import { sharedArtemis, uniqueName } from '../../support/artemis.js';
import { cliProgram } from '../../support/command.js';
import { examplesIn } from '../../support/doc-examples.js';
import { startGateway } from '../../support/gateway-process.js';
import { interopSuite } from '../../support/interop-suite.js';
import { pageText, runSession } from './shell-session.js';

const test = interopSuite('docs/tutorial.md and docs/from-rest.md');
const root = fileURLToPath(new URL('../../..', import.meta.url));
const artemis = await sharedArtemis();
/** What `npm start` runs once it has built. */
const command = cliProgram('start');
const [embedded, real] = await Promise.all([
  startGateway({ command }),
  startGateway({ command, args: ['--broker', artemis.url] }),
]);
test.after(() => Promise.all([embedded.kill(), real.kill()]));
const [firstHalf, secondHalf] = pageText('tutorial.md').split('## Switch to a real broker');

/** Puts this run's ports, folder and queues in the place of the page's. */
function localised(markdown, gateway) {
  const prefix = uniqueName('docs');
  return markdown
    .replaceAll('localhost:8080', `127.0.0.1:${gateway.port}`)
    .replaceAll('tcp://127.0.0.1:61616', artemis.url)
    .replace(/(?<= )(test\/reference|docs\/examples)/g, `${root}$1`)
    .replace(/\b(orders|invoices|prices)\b/g, `${prefix}-$1`);
}

test('the first half of the tutorial runs on the embedded broker, and prints what it shows', async () => {
  await runSession(localised(firstHalf, embedded));
  assert.match((await embedded.call('/')).headers.get('content-type'), 'text/html');
});

test('the second half exchanges messages with its Java application', async () => {
  await runSession(localised(secondHalf, real));
  const unindented = (code) => code.replace(/^ +/gm, '');
  assert.match(unindented(pageText('examples/Billing.java')), examplesIn('tutorial.md', 'java')[0]);
});

test('the calls that replace the REST interface run on both brokers, and its webhook is valid', async () => {
  for (const gateway of [embedded, real]) await runSession(localised(pageText('from-rest.md'), gateway));
  const { webhooks } = parseSettings({ embedded: true, ...parse(examplesIn('from-rest.md', 'yaml')[0]) });
  assert.is(webhooks[0].retry.attempts, 5);
});

test('a message in the form that the REST interface stored arrives as the page says', async () => {
  const [queue, client] = [uniqueName('docs'), await connect(artemis.url)];
  const properties = { http_content$type: 'application/xml', postedAsHttpMessage: true };
  await client.send(queue, Buffer.from('<order/>'), { properties }).finally(() => client.close());
  const { body } = await real.call(`/v1/queues/${queue}/receive`, { waitMs: 20_000, autoAck: true });
  const [message] = body.messages;
  assert.equal([message.type, atob(message.body), message.properties], ['bytes', '<order/>', properties]);
});

test.run();
