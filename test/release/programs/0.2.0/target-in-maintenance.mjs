// A webhook's target answers 503 to every call for a while. No message may become a dead letter over that.
import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { listen, newQueue, serve, until } from '../user.mjs';

const delivered = new Set();
const { url, calls } = await listen(({ text }) =>
  calls.length <= 25 ? 503 : delivered.add(JSON.parse(text).data) && 200,
);
const queue = newQueue('dlq');
const retry = { attempts: 1, delayMs: '5ms', maxDelayMs: '20ms' };
const webhook = { queue, url, concurrency: 2, format: 'cloudevents', retry };
writeFileSync('maintenance.json', JSON.stringify({ webhooks: [webhook] }));
const call = await serve({ args: ['--config', 'maintenance.json'] });
await call(
  'POST',
  `queues/${queue}/messages`,
  [1, 2, 3].map((body) => ({ body })),
);
await until(() => delivered.size === 3, 'every message');
assert.deepEqual([...delivered].sort(), [1, 2, 3]);
process.exit();
