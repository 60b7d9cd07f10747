import * as assert from 'uvu/assert';
import { type Answer, queuePath, type Received, startGateway } from '../../support/gateway.js';
import { interopSuite } from '../../support/interop-suite.js';
import { SpringApplication } from '../../support/spring-application.js';
import { startStockArtemis } from '../../support/stock-artemis.js';
import { connectAmqp, connectMqtt, connectStomp } from './clients.js';

export const TEXT = '£9.50 – 東京 🙂';
export const EVENT = {
  specversion: '1.0',
  id: '17',
  source: '/shop',
  type: 'order.placed',
  subject: 'Zürich',
};
const WAIT_MS = 30_000;

export const test = interopSuite('beside other protocols on a stock broker');
export const broker = await startStockArtemis();
export const login = { broker: broker.url, brokerUser: broker.user, brokerPassword: broker.password };
export const spring = new SpringApplication(broker);
export const [gateway, amqp, stomp, mqtt] = await Promise.all([
  startGateway(login),
  connectAmqp(broker),
  connectStomp(broker),
  connectMqtt(broker),
]);
test.after(async () => {
  await Promise.all([gateway, amqp, stomp, mqtt, spring].map((part) => part.close()));
  await broker.dispose();
});

/** Fails unless `actual` has these members, among others. */
export function assertHas(actual: object | undefined, expected: object): void {
  assert.equal(Object.fromEntries(Object.keys(expected).map((key) => [key, actual?.[key]])), expected);
}

export function created(answer: Answer): Answer['json'] {
  assert.is(answer.status, 201, answer.text);
  return answer.json;
}

export async function take(queue: string, options: object = {}): Promise<Received> {
  const [message] = await gateway.receive(queue, { waitMs: WAIT_MS, autoAck: true, ...options });
  assert.ok(message, `nothing came from ${queue}`);
  return message;
}

/** Takes a message on its third delivery, and checks that each had the same id and could be filtered by it. */
export async function takeAfterNacks(queue: string): Promise<Received> {
  const first = await take(queue, { autoAck: false });
  await gateway.settle('nack', [first]);
  const second = await take(queue, { autoAck: false });
  await gateway.settle('nack', [second]);
  const filter = first.id.startsWith('ID:')
    ? `JMSMessageID = '${first.id.replaceAll("'", "''")}'`
    : undefined;
  const third = await take(queue, { filter });
  assert.equal([second.id, third.id, third.deliveryCount], [first.id, first.id, 3]);
  return third;
}

/** Replies as the docs tell a worker to. */
export async function reply({ replyTo, correlationId, id }: Received, body: unknown): Promise<void> {
  created(await gateway.send(replyTo!, { body, correlationId: correlationId ?? id }));
}

export async function request(queue: string, body: unknown, query = ''): Promise<Received> {
  const answer = await gateway.call('POST', `${queuePath(queue)}/request?timeoutMs=${WAIT_MS}&${query}`, {
    json: { body },
  });
  assert.is(answer.status, 200, answer.text);
  return answer.json as Received;
}

export async function sendEvent(path: string, data: unknown): Promise<void> {
  const headers = { 'content-type': 'application/cloudevents+json' };
  created(
    await gateway.call('POST', `${path}/messages`, { body: JSON.stringify({ ...EVENT, data }), headers }),
  );
}
