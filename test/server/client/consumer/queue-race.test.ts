import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { connect } from '../../../../server/client/index.js';
import { startEmbeddedBroker } from '../../../../server/embedded/index.js';

test('a receive succeeds when its queue is created just after the broker found it missing', async () => {
  const broker = await startEmbeddedBroker();
  const client = await connect(broker.url);
  try {
    broker.send('orders', 'first');
    broker.faults.reject('CreateConsumer', { code: 'QUEUE_DOES_NOT_EXIST' });
    assert.is((await client.consume('orders').receive())?.body, 'first');
  } finally {
    await client.close();
    await broker.close();
  }
});

test.run();
