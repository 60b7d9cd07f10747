import { createHash } from 'node:crypto';
import * as assert from 'uvu/assert';
import { connect } from '../../../server/client/index.js';
import type { Client, ClientOptions, Consumer, Delivery } from '../../../server/client/index.js';
import { interopSuite } from '../../support/interop-suite.js';
import { startTcpProxy } from '../../support/tcp-proxy.js';

export const WAIT = { waitMs: 30_000 };

/** A suite that closes, after each test, whatever the test opened through it. */
export function clientSuite(name: string) {
  const test = interopSuite(name);
  const cleanUps: (() => unknown)[] = [];
  test.after.each(async () => {
    for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp();
  });
  const defer = (cleanUp: () => unknown) => void cleanUps.push(cleanUp);
  const open = async (url: string, options?: ClientOptions) => {
    const client = await connect(url, { retryInterval: 10, maxRetryInterval: 100, ...options });
    defer(() => client.close({ signal: AbortSignal.abort() }));
    return client;
  };
  const proxyTo = async (port: number) => {
    const proxy = await startTcpProxy(port);
    defer(() => proxy.close());
    return proxy;
  };
  return { test, open, proxyTo, defer };
}

export async function failsWith(work: Promise<unknown>, code: string, text?: RegExp) {
  const error = await work.then(
    () => assert.unreachable(`expected ${code}`),
    (thrown) => thrown,
  );
  assert.is(error.code, code, `expected ${code}, got ${error.code}: ${error.message}`);
  if (text) assert.match(error.message, text);
  return error;
}

export async function next(consumer: Consumer): Promise<Delivery> {
  const delivery = await consumer.receive(WAIT);
  assert.ok(delivery, 'no message came');
  return delivery;
}

export async function take(consumer: Consumer, count: number): Promise<Delivery[]> {
  const deliveries = [];
  while (deliveries.length < count) deliveries.push(await next(consumer));
  return deliveries;
}

/** Acks one message and closes its consumer. */
export async function takeOne(client: Client, queue: string, filter?: string): Promise<Delivery> {
  const consumer = client.consume(queue, { filter, windowBytes: 0 });
  const delivery = await next(consumer);
  await delivery.ack();
  await consumer.close();
  return delivery;
}

export async function bodiesOn(client: Client, queue: string, filter?: string): Promise<unknown[]> {
  const bodies = [];
  for await (const { body } of client.browse(queue, { filter })) bodies.push(body);
  return bodies;
}

export const range = (count: number) => Array.from({ length: count }, (_, index) => index);

export const sha256 = (data: Uint8Array | string) => createHash('sha256').update(data).digest('hex');

/** Unlike `events.once`, this does not turn an `error` event into a rejection. */
export function record(
  client: Client,
  event: 'connected' | 'disconnected' | 'retrying' | 'failed' | 'unblocked',
) {
  const calls: unknown[] = [];
  client.on(event, (first: unknown) => calls.push(first));
  return calls as { code?: string; port?: number }[];
}
