// The least that a team would write in place of the gateway: no validation, limits, lease expiry or reconnecting.
import Fastify from 'fastify';

const { connectPeer } = await import(`./${process.argv[2]}-peer.mjs`);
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
    inbox.messages.push({ body, properties, receipt });
    if (inbox.waiters.length > 0) serveWaiter(inbox);
  });
  return inbox;
}

/** A request waits for a full batch, which is the cheapest way through a backlog. */
function serveWaiter({ messages, waiters }) {
  if (messages.length >= waiters[0].max) waiters.shift().answer();
}

const app = Fastify({ bodyLimit: 8 << 20 });
app.get('/readyz', async () => 'ready');

app.post('/v1/queues/:name/messages', async ({ params, body }, reply) => {
  await (Array.isArray(body) ? peer.sendBatch(params.name, body) : peer.send(params.name, body));
  reply.code(201);
  return '{}';
});

app.post('/v1/queues/:name/receive', ({ params, body: { max } }, reply) => {
  const inbox = inboxOf(params.name);
  inbox.waiters.push({ max, answer: () => reply.send({ messages: inbox.messages.splice(0, max) }) });
  serveWaiter(inbox);
});

app.post('/v1/ack', async ({ body }) => {
  const handles = body.receipts.map((receipt) => unsettled.get(receipt));
  for (const receipt of body.receipts) unsettled.delete(receipt);
  await peer.ack(handles);
  return '{}';
});

await app.listen({ host: '127.0.0.1', port: Number(process.env.COREWIRE_PORT) });
