import { serve, timed } from './serve.mjs';
import { bytesOf, checkMessage, closedLoop, openLoop, PROPERTIES, textOf } from './workload.mjs';

const [name, url] = process.argv.slice(2);

/** Its handler does only the check that the loop does too. */
function workThrough(client, { queue, count, size, inFlight }) {
  return new Promise((resolve, reject) => {
    let received = 0;
    const handler = ({ body, properties }) => {
      checkMessage(body, properties, size);
      if (++received === count) resolve(worker.stop());
    };
    const worker = client.work(queue, handler, { concurrency: inFlight }).on('error', reject);
  });
}

const clients = {
  async corewire() {
    const { connect } = await import('../../../dist/server/client/index.js');
    const client = await connect(url);
    const options = { properties: PROPERTIES };
    return {
      send: (queue, body) => client.send(queue, body, options),
      sendBatch: (queue, bodies) => client.sendBatch(queue, bodies, options),
      async receive({ queue, count, size, inFlight, byWorker }) {
        if (byWorker) return workThrough(client, { queue, count, size, inFlight });
        const acks = new Array(inFlight);
        let received = 0;
        for await (const delivery of client.consume(queue)) {
          checkMessage(delivery.body, delivery.properties, size);
          const slot = received++ % inFlight;
          await acks[slot];
          acks[slot] = delivery.ack();
          if (received < count) continue;
          await Promise.all(acks);
          break;
        }
      },
    };
  },

  'corewire consume loop': () => clients.corewire(),

  async rhea() {
    const { connectPeer } = await import('./rhea-peer.mjs');
    const peer = await connectPeer(url);
    return {
      send: (queue, body) => peer.send(queue, { body, properties: PROPERTIES }),
      sendBatch: (queue, bodies) =>
        peer.sendBatch(
          queue,
          bodies.map((body) => ({ body, properties: PROPERTIES })),
        ),
      receive: ({ queue, count, size }) =>
        new Promise((resolve) => {
          let received = 0;
          const detach = peer.subscribe(queue, (body, properties, delivery) => {
            checkMessage(body, properties, size);
            delivery.accept();
            if (++received === count) setImmediate(() => resolve(detach()));
          });
        }),
    };
  },

  async 'corewire frame counter'() {
    const { countFrames } = await import('./frame-counter.mjs');
    return { ...(await clients.corewire()), receive: (work) => countFrames(url, work) };
  },

  /** V8 starts no full collection in a heap under 8 MiB, and few applications have so small a one. */
  async 'rhea, beside 4 MiB of other objects'() {
    return {
      ...(await clients.rhea()),
      objects: Array.from({ length: 65_536 }, (_, id) => ({ id, name: `#${id}` })),
    };
  },
};

const client = await clients[name]();
const bodyOf = ({ size, text }) => (text ? textOf(size) : bytesOf(size));

await serve({
  send(work) {
    const body = bodyOf(work);
    const bodies = Array(work.batch).fill(body);
    const call =
      work.batch > 1 ? () => client.sendBatch(work.queue, bodies) : () => client.send(work.queue, body);
    return timed(() => closedLoop(work.count / work.batch, work.inFlight, call));
  },
  receive: (work) => timed(() => client.receive(work)),
  paced(work) {
    const body = bodyOf(work);
    return openLoop(work.count, work.perSecond, () => client.send(work.queue, body));
  },
});
