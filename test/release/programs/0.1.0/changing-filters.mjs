// A worker is the only consumer that its queue allows, and a requester picks each reply by its own filter.
import assert from 'node:assert/strict';
import { newQueue, serve, until, WAIT } from '../user.mjs';

const call = await serve();

async function take(queue, filter) {
  const { messages } = await call('POST', `queues/${queue}/receive`, { ...WAIT, filter });
  await call('POST', 'ack', { receipts: messages.map(({ receipt }) => receipt) });
  return messages.map(({ body }) => body);
}

const single = newQueue();
await call('PUT', `queues/${single}`, { maxConsumers: 1 });
for (const region of ['eu', 'us', 'eu']) {
  await call('POST', `queues/${single}/messages`, { body: region, properties: { region } });
  assert.deepEqual(await take(single, `region = '${region}'`), [region]);
}

const replies = newQueue();
await call('PUT', `queues/${replies}`, { maxConsumers: 25 });
for (let number = 0; number < 50; number++) {
  await call('POST', `queues/${replies}/messages`, { body: number, correlationId: `c-${number}` });
  assert.deepEqual(await take(replies, `JMSCorrelationID = 'c-${number}'`), [number]);
}
await until(async () => (await call('GET', `queues/${replies}`)).messageCount === 0, 'an empty queue');
process.exit();
