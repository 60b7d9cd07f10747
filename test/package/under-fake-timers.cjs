const assert = require('node:assert');

/** Sends, receives and waits while the timers are fake, and again once they are real. */
module.exports = async function underFakeTimers({ connect }, fake, restore) {
  const client = await connect(process.env.BROKER_URL);
  const queue = await client.createTemporaryQueue();
  const consumer = client.consume(queue);
  for (const change of [fake, restore]) {
    change();
    await client.send(queue, 'hello');
    await client.sendBatch(queue, ['again']);
    for (const body of ['hello', 'again']) {
      const delivery = await consumer.receive({ waitMs: 30_000 });
      assert.equal(delivery.body, body);
      await delivery.ack();
    }
    assert.equal(await consumer.receive({ waitMs: 10 }), undefined);
  }
  await client.close();
};
