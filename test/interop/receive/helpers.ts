import { once } from 'node:events';
import rhea from 'rhea';
import * as assert from 'uvu/assert';
import { freePort } from '../../support/free-port.js';
import { queuePath, startGateway } from '../../support/gateway.js';

export const WAIT = { waitMs: 30_000 };

export const bodies = (messages) => messages.map(({ body }) => body);
export const counts = (messages) => messages.map(({ deliveryCount }) => deliveryCount);
export const receipts = (messages) => messages.map(({ receipt }) => receipt);
export const numbered = (count, more?) =>
  Array.from({ length: count }, (_, index) => ({ body: index, ...more?.(index) }));

/** Gateways that this starts forward receipts to each other. */
export async function startReplica(broker, settings = {}) {
  const port = await freePort();
  const replicaUrl = `http://127.0.0.1:${port}`;
  return startGateway({ broker, port, replicaUrl, secret: 'a secret that replicas share', ...settings });
}

export async function fill(gateway, queue, messages) {
  for (let start = 0; start < messages.length; start += 1000) {
    const { status, text } = await gateway.send(queue, messages.slice(start, start + 1000));
    assert.is(status, 201, text);
  }
  return queue;
}

/** The whole answer to a receive, whatever its status. */
export const poll = (gateway, queue, json) => gateway.call('POST', `${queuePath(queue)}/receive`, { json });

export async function ack(gateway, messages) {
  const { status, text } = await gateway.ack(messages);
  assert.is(status, 200, text);
}

/** Receives and acks in a loop until it has `count` messages. */
export async function work(gateway, queue, count, terms = {}) {
  const done = [];
  while (done.length < count) {
    const max = Math.min(terms.max ?? 1, count - done.length);
    const messages = await gateway.receive(queue, { ...WAIT, ...terms, max });
    assert.ok(messages.length > 0, `only ${done.length} of ${count} messages came`);
    await ack(gateway, messages);
    done.push(...messages);
  }
  return done;
}

export async function browse(gateway, queue, filter?) {
  const query = new URLSearchParams({ max: '1000', ...(filter && { filter }) });
  return (await gateway.call('GET', `${queuePath(queue)}/messages?${query}`)).json;
}

/** Sends as an AMQP application does, and resolves once the broker has accepted every message. */
export async function sendAmqp(target, queue, messages) {
  const connection = rhea.create_container().connect({ host: '127.0.0.1', ...target, reconnect: false });
  const sender = connection.open_sender({ target: { address: queue, capabilities: ['queue'] } });
  await once(sender, 'sendable');
  for (const message of messages) {
    sender.send({ durable: true, ...message });
    await once(sender, 'accepted');
  }
  connection.close();
  await once(connection, 'connection_close');
}
