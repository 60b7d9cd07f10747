// A webhook's target always answers 429 for one tenant.
import { writeFileSync } from 'node:fs';
import { listen, newQueue, serve, until } from '../user.mjs';

const delivered = new Set();
const { url } = await listen(({ text }) => {
  const { body } = JSON.parse(text);
  return body === 3 ? 429 : delivered.add(body) && 200;
});
const queue = newQueue('dlq');
const retry = { attempts: 2, delayMs: 10, maxDelayMs: 50 };
writeFileSync('throttled.json', JSON.stringify({ webhooks: [{ queue, url, concurrency: 4, retry }] }));
const call = await serve({ args: ['--config', 'throttled.json'] });
await call(
  'POST',
  `queues/${queue}/messages`,
  Array.from({ length: 31 }, (_, body) => ({ body })),
);
await until(() => delivered.size === 30, 'the other 30 messages');
const filter = encodeURIComponent(`_AMQ_ORIG_QUEUE = '${queue}'`);
const isDead = async () => (await call('GET', `queues/DLQ/messages?filter=${filter}`)).messages.length === 1;
await until(isDead, 'the throttled message to use up its attempts');
process.exit();
