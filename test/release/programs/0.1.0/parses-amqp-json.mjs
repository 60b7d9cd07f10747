// Consumers that parse the JSON of an AMQP sender themselves.
import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { listen, newQueue, sendJsonOverAmqp, serve, until, WAIT } from '../user.mjs';

const ORDER = { order: 17 };
const [{ url, calls }, polled, pushed] = [await listen(), newQueue(), newQueue()];
writeFileSync('amqp.json', JSON.stringify({ webhooks: [{ queue: pushed, url, format: 'raw' }] }));
const call = await serve({ args: ['--config', 'amqp.json'] });
for (const queue of [polled, pushed]) await sendJsonOverAmqp(queue, JSON.stringify(ORDER));
await call('POST', `queues/${polled}/messages`, { body: ORDER });

const [browsed] = (await call('GET', `queues/${polled}/messages`)).messages;
assert.deepEqual(JSON.parse(browsed.body), ORDER);
const take = async () =>
  (await call('POST', `queues/${polled}/receive`, { ...WAIT, autoAck: true })).messages[0];
assert.deepEqual(JSON.parse((await take()).body), ORDER);
assert.deepEqual((await take()).body, ORDER);
await until(() => calls.length > 0, 'the webhook');
assert.match(calls[0].headers['content-type'], /^text\/plain/);
process.exit();
