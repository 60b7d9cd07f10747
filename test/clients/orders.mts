import assert from 'node:assert/strict';
import createClient from 'openapi-fetch';
import type { components, paths } from './client/api.js';

const path = { name: process.env.QUEUE ?? 'orders' };
const api = createClient<paths>({
  baseUrl: process.env.GATEWAY_URL,
  headers: { authorization: `Bearer ${process.env.GATEWAY_TOKEN}` },
});

const sent = await api.POST('/v1/queues/{name}/messages', {
  params: { path, header: { 'Idempotency-Key': 'order-17' } },
  body: { body: { order: 17 }, properties: { region: 'eu' } },
});
const batch = await api.POST('/v1/queues/{name}/messages', {
  params: { path },
  body: [{ body: 'two' }, { body: 'three' }],
});
assert.equal(batch.data?.ids?.length, 2);

const messages: components['schemas']['ReceivedMessage'][] = [];
while (messages.length < 3) {
  const { data } = await api.POST('/v1/queues/{name}/receive', {
    params: { path },
    body: { max: 10, waitMs: 5000 },
  });
  messages.push(...data!.messages);
}
assert.deepEqual([messages[0].id, messages[0].body], [sent.data?.id, { order: 17 }]);

const settled = await api.POST('/v1/ack', { body: { receipts: messages.map(({ receipt }) => receipt!) } });
assert.equal(settled.data?.count, 3);

const refused = await api.POST('/v1/queues/{name}/messages', { params: { path }, body: { priority: 99 } });
assert.equal(refused.error?.field, 'priority');
