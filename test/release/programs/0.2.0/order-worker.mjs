// A worker behind a settings file with placeholders and units. It settles in every way, and redrives.
import assert from 'node:assert/strict';
import { fileURLToPath } from 'node:url';
import { newQueue, sendJsonOverAmqp, serve, WAIT } from '../user.mjs';

const call = await serve({
  args: ['--config', fileURLToPath(new URL('order-worker.yaml', import.meta.url))],
  env: { WORKER_TOKEN: 'from-a-variable' },
  headers: { authorization: 'Bearer from-a-variable-default-${literal}' },
});
const [orders, results] = [newQueue('dlq'), newQueue()];
const take = async (queue) => (await call('POST', `queues/${queue}/receive`, WAIT)).messages[0];

await sendJsonOverAmqp(orders, '{"order":17}');
let order = await take(orders);
assert.deepEqual([order.type, order.body], ['json', { order: 17 }]);
await call('POST', 'nack', { receipts: [order.receipt], delayMs: 10 });
order = await take(orders);
assert.equal(order.deliveryCount, 2);
await call('POST', 'reject', { receipts: [order.receipt], reason: 'unknown customer' });
const redriven = await call('POST', 'queues/DLQ/redrive', { filter: `_AMQ_ORIG_QUEUE = '${orders}'` });
assert.equal(redriven.count, 1);
order = await take(orders);
await call('POST', 'ack', {
  receipts: [order.receipt],
  send: [{ queue: results, message: { body: 'done' } }],
});
assert.equal((await take(results)).body, 'done');
process.exit();
