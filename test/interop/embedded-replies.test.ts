import * as assert from 'uvu/assert';
import { CoreMessage, Header, newUserId, PROTOCOL_VERSIONS, RoutingType } from '../../codec/index.js';
import { startEmbeddedBroker } from '../../server/testing.js';
import { CONTRACT_SETTINGS } from '../contract/contract.js';
import { MANAGEMENT_ADDRESS } from '../contract/management.js';
import { message, newXid, RawClient, Refused } from '../contract/raw-client.js';
import { XA } from '../contract/settling.js';
import { sharedArtemis, uniqueName } from '../support/artemis.js';
import { interopSuite } from '../support/interop-suite.js';

const test = interopSuite('the replies of the embedded broker, beside those of Artemis');
const [artemis, embedded] = await Promise.all([sharedArtemis(), startEmbeddedBroker(CONTRACT_SETTINGS)]);
test.after(() => embedded.close());

/** Of what each broker chooses for itself, such as ids and the wording of errors, only the type must agree. */
const OWN_VALUES = new Set(['nodeId', 'uniqueEventId', 'frameBytes', 'message']);

function comparable(value: unknown, name = ''): unknown {
  if (Buffer.isBuffer(value)) return value.toString('hex');
  if (value instanceof CoreMessage) {
    const { address, type, durable, expiration, priority, userId, body, properties } = value;
    return comparable({
      address,
      type,
      durable,
      expiration,
      priority,
      userId,
      body,
      ...properties.toObject(),
    });
  }
  if (value && OWN_VALUES.has(name)) return typeof value;
  if (typeof value !== 'object' || value === null) return typeof value === 'bigint' ? `${value}n` : value;
  return Object.fromEntries(Object.entries(value).map(([key, each]) => [key, comparable(each, key)]));
}

/** Makes the broker send each kind of reply that it has, and gives them all by step. */
async function transcript(port: number, version: number, name: string, userId: Buffer) {
  const replies: Record<string, unknown> = {};
  const note = async (step: string, reply: Promise<object>) =>
    (replies[step] = comparable(
      await reply.catch((error) => (error instanceof Refused ? error.reply : Promise.reject(error))),
    ));
  const client = await RawClient.connect(port, version);
  try {
    await note('topology', client.control.call('SubscribeTopologyV2', { clientVersion: version }));
    await note('ping', client.control.call('Ping', { connectionTtl: 60_000 }));
    const session = await client.session();
    const describe = async (step: string, queue: string, address = queue) => {
      await note(`${step} queue`, session.queryQueue(queue));
      await note(`${step} address`, session.queryAddress(address));
    };
    await describe('missing', name);
    await describe('manual', `manual.${name}`);
    await describe('management', MANAGEMENT_ADDRESS);
    await note('send', session.send(name, 'a', { userId, priority: 7, properties: { n: 1 } }));
    await note('refused send', session.send(`manual.${name}`, 'a'));
    await session.untilCount(name, 1);
    await describe('auto-created', name);
    await describe('qualified', `${name}::${name}`);
    await note(
      'create',
      session.createQueue(`${name}.set`, { exclusive: true, maxConsumers: 2, filter: 'n > 1' }),
    );
    await note('create again', session.createQueue(`${name}.set`));
    await describe('created', `${name}.set`);
    await session.createQueue(`${name}.temporary`, { temporary: true, durable: false });
    await describe('temporary', `${name}.temporary`);
    const shared = {
      address: `${name}.topic`,
      queueName: `${name}.shared`,
      routingType: RoutingType.multicast,
    };
    await note('share', session.call('CreateSharedQueueV2', { ...shared, durable: false }));
    await describe('shared', shared.queueName, shared.address);
    await note(
      'open consumer',
      session.call('CreateConsumer', { queueName: shared.queueName, consumerId: 900 }),
    );
    session.post('RequestProducerCredits', { address: name, credits: 1000 });
    await note('credits', session.take('ProducerCredits'));

    const consumer = await session.consume(name);
    await note('delivery', consumer.next());
    session.post('ForceDelivery', { consumerId: consumer.id, sequence: 1 });
    await note('marker', consumer.next());
    await session.sendLarge(name, Buffer.alloc(1000, 1));
    await note('large delivery', consumer.next('ReceiveLarge'));
    await note('large piece', consumer.next('ReceiveContinuation'));
    await note('unknown ack', consumer.ack({ message: new CoreMessage() }));
    const request = { _AMQ_ResourceName: `queue.${name}`, [Header.replyTo]: name };
    for (const [step, properties] of Object.entries({
      operation: { _AMQ_OperationName: 'getConsumerCount', [Header.correlationId]: 'c' },
      'operation with no result': { _AMQ_OperationName: 'resume' },
      attribute: { _AMQ_Attribute: 'paused' },
    })) {
      const sent = message(MANAGEMENT_ADDRESS, '[]', { userId, properties: { ...request, ...properties } });
      await session.call('Send', { message: sent });
      await note(step, consumer.next());
    }
    await note('commit', session.call('SessionCommit', { correlationId: 3 }));
    await note('rollback', (await client.session()).call('SessionRollback'));

    const [xa, xid] = [await client.session(XA), newXid()];
    await note('timeout', xa.call('XaGetTimeout'));
    await note('set timeout', xa.call('XaSetTimeout', { timeoutSeconds: 60 }));
    await note(
      'in doubt',
      xa.call('XaGetInDoubtXids').then((reply) => ({ ...reply, xids: [] })),
    );
    for (const packet of ['XaStart', 'XaEnd'] as const) await note(packet, xa.call(packet, { xid }));
    await note('XaCommit', xa.call('XaCommit', { xid, onePhase: true }));
    await note('unknown branch', xa.call('XaRollback', { xid }));
    await note('close', session.call('SessionClose'));
  } finally {
    client.socket.destroy();
  }
  return replies;
}

for (const version of PROTOCOL_VERSIONS.keys()) {
  test(`every field agrees at version ${version}`, async () => {
    const [name, userId] = [uniqueName(), newUserId()];
    const expected = await transcript(artemis.port, version, name, userId);
    assert.equal(await transcript(embedded.port, version, name, userId), expected);
  });
}

test.run();
