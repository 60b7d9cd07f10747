// The library against a real broker and, as in the user's own tests, against the embedded one.
import assert from 'node:assert/strict';
import { connect } from 'corewire/client';
import { startEmbeddedBroker } from 'corewire/testing';
import { BROKER, newQueue } from '../user.mjs';

const embedded = await startEmbeddedBroker();
for (const url of [BROKER, embedded.url]) {
  const [client, queue] = [await connect(url), newQueue('dlq')];
  await client.sendBatch(queue, [{ order: 1 }, { order: 2 }]);
  const seen = [];
  for await (const delivery of client.consume(queue)) {
    const { order } = delivery.body;
    seen.push(order);
    await (order === 1 ? delivery.ack() : delivery.reject());
    if (order === 2) break;
  }
  assert.deepEqual(seen, [1, 2]);
  const { count } = await client.admin.redrive('DLQ', { filter: `_AMQ_ORIG_QUEUE = '${queue}'` });
  assert.equal(count, 1);
  await client.close();
}
await embedded.close();
