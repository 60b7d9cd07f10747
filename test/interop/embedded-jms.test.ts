import * as assert from 'uvu/assert';
import { jmsSuite } from '../contract/jms.js';

const { test, peer, url } = await jmsSuite();
const failureOf = (call: Promise<unknown>) => call.then(() => 'no failure', String);

test("Java's management helper can read attributes and call operations", async () => {
  const resource = 'queue.managed';
  await peer.send({ url, queue: 'managed', messages: ['a', 'b'] });
  assert.is(Number(await peer.manage({ url, resource, attribute: 'messageCount' })), 2);
  assert.is(Number(await peer.manage({ url, resource, operation: 'removeAllMessages' })), 2);
});

test('Java is told what the broker lacks', async () => {
  assert.match(await failureOf(peer.createQueue({ url, queue: 'lvq', lastValue: true })), 'option lastValue');
  assert.match(
    await failureOf(peer.manage({ url, resource: 'broker', attribute: 'uptime' })),
    'does not support the management operation getUptime/0 of broker',
  );
});

test.run();
