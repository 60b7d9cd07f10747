// The HTTP load, the same for the gateway and the bridges.
import { once } from 'node:events';
import { createServer, get } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { HttpConnection, post, withHeader } from './http-connection.mjs';
import { serve, timed } from './serve.mjs';
import { bodiesOf, closedLoop, expect, openLoop, PROPERTIES, tally } from './workload.mjs';

const WAIT_MS = 30_000;
let polls;
let pushes;
let onPush;

async function withConnections({ port, inFlight }, use) {
  const connections = [];
  try {
    while (connections.length < inFlight) connections.push(await HttpConnection.open(port));
    return await use(connections);
  } finally {
    for (const connection of connections) connection.close();
  }
}

/** Gives a function that gives the request of each number. Only keys and groups make each one different. */
function sendRequests({ port, queue, size, batch, keyed, groupRun }) {
  const path = `/v1/queues/${queue}/messages`;
  const messages = bodiesOf(size).map((body) => ({ body, properties: PROPERTIES }));
  const batchOf = (number) =>
    Array.from({ length: batch }, (_, index) => ({
      ...messages[index % messages.length],
      groupId: groupRun && `group-${Math.floor((number * batch + index) / groupRun)}`,
    }));
  if (groupRun) return (number) => post(port, path, batchOf(number));
  const requests = (batch > 1 ? [batchOf(0)] : messages).map((json) => post(port, path, json));
  const plain = (number) => requests[number % requests.length];
  return keyed ? (number) => withHeader(plain(number), `idempotency-key: order-${number}`) : plain;
}

function send(work) {
  const requestOf = sendRequests(work);
  return withConnections(work, (connections) =>
    timed(() =>
      closedLoop(work.count / work.batch, work.inFlight, (lane, number) =>
        connections[lane].call(requestOf(number), 201),
      ),
    ),
  );
}

function ack(connection, port, messages) {
  return connection.call(post(port, '/v1/ack', { receipts: messages.map(({ receipt }) => receipt) }), 200);
}

function receive(work) {
  const { port, queue, batch, workMs, carriesAck } = work;
  const received = tally(work);
  let unclaimed = work.count;
  async function drain(connection) {
    let unacked = [];
    while (unclaimed > 0) {
      const max = Math.min(batch, unclaimed);
      unclaimed -= max;
      const acks = carriesAck ? unacked.map(({ receipt }) => receipt) : undefined;
      const request = post(port, `/v1/queues/${queue}/receive`, { max, waitMs: WAIT_MS, ack: acks });
      const { messages, failures } = JSON.parse(await connection.call(request, 200));
      expect('failed acks', failures, undefined);
      if (messages.length === 0) throw new Error('The queue ran out of messages');
      unclaimed += max - messages.length;
      messages.forEach(received.add);
      if (workMs) await sleep(workMs);
      if (carriesAck) unacked = messages;
      else await ack(connection, port, messages);
    }
    if (unacked.length > 0) await ack(connection, port, unacked);
  }
  return withConnections(work, (connections) =>
    timed(() => Promise.all(connections.map(drain)).then(received.end)),
  );
}

/** Reads one event stream. Each idle connection acks what has come, up to a batch. */
function stream(work) {
  const { port, queue, batch, inFlight } = work;
  const received = tally(work);
  const unacked = [];
  const idle = [];
  let unclaimed = work.count;
  const wakeAll = () => idle.splice(0).forEach((wake) => wake());
  async function ackAll(connection) {
    while (unclaimed > 0) {
      const messages = unacked.splice(0, batch);
      unclaimed -= messages.length;
      await (messages.length > 0 ? ack(connection, port, messages) : new Promise((wake) => idle.push(wake)));
    }
    wakeAll();
  }
  async function read(connections) {
    const request = get(
      `http://127.0.0.1:${port}/v1/queues/${queue}/stream?maxUnsettled=${batch * inFlight}`,
    );
    const [response] = await once(request, 'response');
    expect('status', response.statusCode, 200);
    let rest = '';
    response.setEncoding('utf8').on('data', (text) => {
      const events = (rest + text).split('\n\n');
      rest = events.pop();
      for (const event of events.filter((one) => one.includes('data: '))) {
        const message = JSON.parse(event.slice(event.indexOf('{')));
        received.add(message);
        unacked.push(message);
      }
      wakeAll();
    });
    await Promise.all(connections.map(ackAll));
    received.end();
    response.destroy();
  }
  return withConnections(work, (connections) => timed(() => read(connections)));
}

/** Starts a webhook target. */
async function listen() {
  const server = createServer((request, response) => {
    const chunks = [];
    request.on('data', (chunk) => chunks.push(chunk));
    request.on('end', () => {
      onPush(JSON.parse(Buffer.concat(chunks)));
      response.writeHead(204).end();
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return { port: server.address().port };
}

/** Makes the target ready for a pass, which is timed from its first call to its last. */
function expectPushes(work) {
  const received = tally(work);
  let calls = 0;
  let start;
  pushes = new Promise((resolve) => {
    onPush = (message) => {
      start ??= performance.now();
      received.add(message);
      if (++calls === work.count) resolve((performance.now() - start) / 1000);
    };
  }).then((seconds) => (received.end(), { seconds }));
}

function paced(work) {
  const request = sendRequests(work)(0);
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

await serve({ send, receive, stream, listen, expectPushes, push: () => pushes, paced, startPolls, endPolls });
