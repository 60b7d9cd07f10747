// A settings file whose values only look like placeholders.
import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { listen, newQueue, serve, until } from '../user.mjs';

const [{ url, calls }, queue] = [await listen(), newQueue()];
const settings = readFileSync(new URL('signs-in-settings.yaml', import.meta.url), 'utf8');
writeFileSync('signs.yaml', settings.replace('QUEUE', queue).replace('TARGET', url));
const headers = { authorization: 'Bearer p${ABC}x-0123456789' };
const call = await serve({ args: ['--config', 'signs.yaml'], headers });
await call('POST', `queues/${queue}/messages`, { body: 'matched', properties: { t: '${ORDER_ID}' } });
await until(() => calls.length > 0, 'the webhook');
assert.equal(calls[0].headers['x-title'], '{{.title}}');
process.exit();
