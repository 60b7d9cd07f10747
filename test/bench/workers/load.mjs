// The HTTP load, the same for the gateway and the bridges.
import { HttpConnection, post } from './http-connection.mjs';
import { serve, timed } from './serve.mjs';
import { checkMessage, closedLoop, expect, openLoop, PROPERTIES, textOf } from './workload.mjs';

const WAIT_MS = 30_000;
let polls;

async function withConnections({ port, inFlight }, use) {
  const connections = [];
  try {
    while (connections.length < inFlight) connections.push(await HttpConnection.open(port));
    return await use(connections);
  } finally {
    for (const connection of connections) connection.close();
  }
}

function sendRequest({ port, queue, size, batch }) {
  const message = { body: textOf(size), properties: PROPERTIES };
  return post(port, `/v1/queues/${queue}/messages`, batch > 1 ? Array(batch).fill(message) : message);
}

function send(work) {
  const request = sendRequest(work);
  return withConnections(work, (connections) =>
    timed(() =>
      closedLoop(work.count / work.batch, work.inFlight, (lane) => connections[lane].call(request, 201)),
    ),
  );
}

function receive(work) {
  const { port, queue, size, batch } = work;
  let unclaimed = work.count;
  async function drain(connection) {
    while (unclaimed > 0) {
      const max = Math.min(batch, unclaimed);
      unclaimed -= max;
      const request = post(port, `/v1/queues/${queue}/receive`, { max, waitMs: WAIT_MS });
      const { messages } = JSON.parse(await connection.call(request, 200));
      if (messages.length === 0) throw new Error('The queue ran out of messages');
      unclaimed += max - messages.length;
      for (const { body, properties } of messages) checkMessage(body, properties, size);
      await connection.call(post(port, '/v1/ack', { receipts: messages.map(({ receipt }) => receipt) }), 200);
    }
  }
  return withConnections(work, (connections) => timed(() => Promise.all(connections.map(drain))));
}

function paced(work) {
  const request = sendRequest(work);
  return withConnections(work, (connections) => {
    const latest = connections.map(() => Promise.resolve());
    return openLoop(work.count, work.perSecond, (index) => {
      const lane = index % connections.length;
      return (latest[lane] = latest[lane].then(() => connections[lane].call(request, 201)));
    });
  });
}

/** Answers once every poll is written. */
function startPolls(work) {
  const request = post(work.port, `/v1/queues/${work.queue}/receive`, { waitMs: WAIT_MS, autoAck: true });
  return new Promise((resolve, reject) => {
    polls = withConnections(work, (connections) => {
      resolve();
      return Promise.all(connections.map((connection) => connection.call(request, 200)));
    });
    polls.catch(reject);
  });
}

/** Sends one message for each poll, which shows that all were still waiting. */
async function endPolls(work) {
  await send({ ...work, count: work.inFlight, inFlight: 1 });
  for (const body of await polls) expect('messages for a poll', JSON.parse(body).messages.length, 1);
}

await serve({ send, receive, paced, startPolls, endPolls });
