// Also runs on the old broker.
import * as assert from 'uvu/assert';
import { checkRestart } from '../contract/restarting.js';
import { CURRENT_VERSION, startArtemis } from '../support/artemis.js';
import { interopSuite } from '../support/interop-suite.js';
import { startJavaPeer } from '../support/java-peer.js';

const test = interopSuite('reference broker and Java peer');

test('a persistent JMS message outlives a restart, unchanged; a non-persistent one does not', async () => {
  const [artemis, peer] = await Promise.all([startArtemis(), startJavaPeer()]);
  try {
    const orders = { url: artemis.url, queue: 'orders' };
    const body = '£9.50 – 東京 🙂 \ud800';
    const properties = { count: 200, reference: 1234567890123456789n, weight: 1.5, region: '東京' };
    const [sent] = await peer.send({
      ...orders,
      messages: [
        { body, properties, propertyTypes: { weight: 'float' }, priority: 7 },
        { body: 'fleeting', persistent: false },
      ],
    });

    const isCurrent = artemis.version === CURRENT_VERSION;
    await (isCurrent
      ? checkRestart(artemis.port, () => artemis.restart(), { mayMissCounts: true })
      : artemis.restart());

    const [received, ...others] = await peer.receive({ ...orders, count: 2, timeoutMs: 0 });
    assert.is(artemis.status.version, artemis.version);
    assert.equal(others, []);
    assert.equal(
      [received.jmsClass, received.messageId, received.body, received.priority],
      ['TextMessage', sent.messageId, body, 7],
    );
    assert.equal(received.properties, { ...properties, reference: '1234567890123456789' });
    assert.equal(received.propertyTypes, {
      count: 'int',
      reference: 'long',
      weight: 'float',
      region: 'string',
    });
    assert.is((await peer.queryQueue(orders)).messageCount, 0);
    if (isCurrent)
      await checkRestart(artemis.port, () => artemis.kill().then(() => artemis.start()), { crash: true });
  } finally {
    await Promise.all([artemis.dispose(), peer.close()]);
  }
});

test.run();
