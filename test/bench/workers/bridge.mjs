// The least that a team would write in place of the gateway: no validation, limits, lease expiry or reconnecting.
import Fastify from 'fastify';
import { Pool } from 'undici';

const [library, pushQueue, pushUrl, pushConcurrency] = process.argv.slice(2);
const { connectPeer } = await import(`./${library}-peer.mjs`);
const peer = await connectPeer(process.env.COREWIRE_BROKER);
const inboxes = new Map();
const unsettled = new Map();
let receipts = 0;

function inboxOf(queue) {
  if (inboxes.has(queue)) return inboxes.get(queue);
  const inbox = { messages: [], waiters: [] };
  inboxes.set(queue, inbox);
  peer.subscribe(queue, (body, properties, handle) => {
    const receipt = String(receipts++);
    unsettled.set(receipt, handle);
    inbox.messages.push({ body: properties.json ? JSON.parse(body) : body, properties, receipt });
    if (inbox.waiters.length > 0) serveWaiter(inbox);
    else inbox.stream?.pump();
  });
  return inbox;
}

/** A request waits for a full batch, which is the cheapest way through a backlog. */
function serveWaiter({ messages, waiters }) {
  if (messages.length >= waiters[0].max) waiters.shift().answer();
}

function take(queue, max, answer) {
  const inbox = inboxOf(queue);
  inbox.waiters.push({ max, answer: () => answer(inbox.messages.splice(0, max)) });
  serveWaiter(inbox);
}

function ack(receipts) {
  const handles = receipts.map((receipt) => unsettled.get(receipt));
  for (const receipt of receipts) unsettled.delete(receipt);
  return peer.ack(handles);
}

function asText(message) {
  if (typeof message.body === 'string') return message;
  return { body: JSON.stringify(message.body), properties: { ...message.properties, json: true } };
}

const app = Fastify({ bodyLimit: 8 << 20 });
app.get('/readyz', async () => 'ready');

app.post('/v1/queues/:name/messages', async ({ params, body }, reply) => {
  await (Array.isArray(body)
    ? peer.sendBatch(params.name, body.map(asText))
    : peer.send(params.name, asText(body)));
  reply.code(201);
  return '{}';
});

app.post('/v1/queues/:name/receive', ({ params, body: { max } }, reply) => {
  take(params.name, max, (messages) => reply.send({ messages }));
});

/** It has one stream at a time, and writes all the events of an event-loop turn at once. */
let stream;
app.get('/v1/queues/:name/stream', ({ params, query }, reply) => {
  const inbox = inboxOf(params.name);
  const response = reply.hijack().raw.writeHead(200, { 'content-type': 'text/event-stream' });
  let flushing;
  function flush() {
    flushing = undefined;
    const messages = inbox.messages.splice(0, inbox.stream.room);
    inbox.stream.room -= messages.length;
    response.write(messages.map((message) => `data: ${JSON.stringify(message)}\n\n`).join(''));
  }
  stream = inbox.stream = {
    room: Number(query.maxUnsettled),
    pump: () => (flushing ??= setImmediate(flush)),
  };
  response.on('close', () => (stream = stream === inbox.stream ? undefined : stream));
});

app.post('/v1/ack', async ({ body: { receipts } }) => {
  await ack(receipts);
  if (stream) {
    stream.room += receipts.length;
    stream.pump();
  }
  return '{}';
});

async function push(target) {
  const headers = { 'content-type': 'application/json' };
  for (;;) {
    const [message] = await new Promise((resolve) => take(pushQueue, 1, resolve));
    const response = await target.request({
      method: 'POST',
      path: '/',
      headers,
      body: JSON.stringify(message),
    });
    await response.body.dump();
    if (response.statusCode < 300) await ack([message.receipt]);
  }
}

if (pushQueue) {
  const target = new Pool(pushUrl);
  for (let worker = 0; worker < Number(pushConcurrency); worker++) void push(target);
}

await app.listen({ host: '127.0.0.1', port: Number(process.env.COREWIRE_PORT) });
