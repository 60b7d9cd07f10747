import { BodyType, Header, readBody } from '../../../../codec/index.js';
import type { CoreMessage } from '../../../../codec/index.js';
import { AmqpProperty } from '../../../../codec/message/property-names.js';
import { addressSettingsOf } from '../../admin/address-settings.js';
import { isAccepting, routeTo } from '../../routing/destination-route.js';
import type { DestinationRoute } from '../../routing/destination-route.js';
import { destinationOf } from '../../routing/destination.js';
import { filterLiteral } from '../../admin/filters.js';
import { ORIGINAL_ADDRESS, ORIGINAL_QUEUE, REJECT_REASON } from '../../admin/message-counter.js';
import { createQueue, MAX_QUEUES_EXAMINED, queryAddress, queryQueue } from '../../admin/queues.js';
import type { QueueInfo } from '../../admin/queues.js';
import type { ConnectionState } from '../../connection/connection-state.js';
import { ClientError } from '../../errors.js';
import type { WireDelivery } from '../session/broker-consumer.js';
import { ackWithSends } from './ack-with-sends.js';

type Queue = Pick<QueueInfo, 'address' | 'name'>;

const MAX_REASON_LENGTH = 1024;
const ORIGINAL_ID = '_AMQ_ORIG_MESSAGE_ID';
const ORIGINAL_ROUTING_TYPE = '_AMQ_ORIG_ROUTING_TYPE';
/** The broker's Core form of an AMQP value that Core has no type for is that section's own bytes. */
const AMQP_VALUE_SECTION = Buffer.from([0x00, 0x53, 0x77]);
const AMQP_MARKS = [AmqpProperty.encoding, AmqpProperty.messageId, 'JMS_AMQP_HEADER'];

/** Core has no request for it, so this acks the messages and sends copies in one transaction. */
export async function deadLetter(
  state: ConnectionState,
  queue: Queue,
  deliveries: readonly WireDelivery[],
  reason: string | undefined,
): Promise<void> {
  const copies = deliveries.map((delivery) => ({
    source: unreadBodyOf(delivery),
    message: marked(delivery, queue, reason),
  }));
  const route = await deadLetterRoute(state, queue);
  await ackWithSends(
    state,
    deliveries,
    copies.map((copy) => ({ ...copy, route })),
  );
}

/**
 * Says what a reject changes of these messages, if anything. The broker can dead-letter an original only while no
 * consumer holds it, and one that we let go may be delivered again before it does.
 */
export function rejectWarningOf(deliveries: readonly WireDelivery[]): string | undefined {
  if (!deliveries.some(({ message }) => cameOverAmqp(message))) return undefined;
  return (
    'The dead letter of an AMQP message is a copy of its Core form, as it was received here. It keeps only one ' +
    'body section, a single value such as a number becomes raw bytes, and types that Core lacks change. To keep the ' +
    'original, nack it until the broker dead-letters it'
  );
}

function cameOverAmqp(message: CoreMessage): boolean {
  if (AMQP_MARKS.some((name) => message.properties.has(name))) return true;
  const body = message.type === BodyType.bytes ? readBody(message) : undefined;
  return (
    body?.type === 'bytes' && AMQP_VALUE_SECTION.equals(body.value.subarray(0, AMQP_VALUE_SECTION.length))
  );
}

/** The broker sends a large body once, and one that has been assembled is in its message. */
function unreadBodyOf({ large, message }: WireDelivery): AsyncIterable<Buffer> | undefined {
  if (large === undefined || message.bodyBytes > 0) return undefined;
  if (!large.readableDidRead && !large.destroyed) return large;
  throw new ClientError(
    'BODY_UNAVAILABLE',
    'The body has been streamed and was not kept, so the message cannot be rejected: nack it, and reject it unread',
  );
}

function marked({ id, message }: WireDelivery, queue: Queue, reason: string | undefined): CoreMessage {
  const copy = message.clone();
  const { properties } = copy;
  const routingType = properties.get(Header.routingType);
  properties.set(ORIGINAL_ADDRESS, message.address ?? queue.address).set(ORIGINAL_QUEUE, queue.name);
  properties.set(ORIGINAL_ID, BigInt(id), 'long');
  if (typeof routingType === 'number') properties.set(ORIGINAL_ROUTING_TYPE, routingType, 'byte');
  // The dead-letter address would drop the second message that dies under one key.
  properties.delete(Header.duplicateId);
  if (reason === undefined) properties.delete(REJECT_REASON);
  else properties.set(REJECT_REASON, reason.slice(0, MAX_REASON_LENGTH));
  copy.expiration = 0;
  return copy;
}

async function deadLetterRoute(state: ConnectionState, queue: Queue): Promise<DestinationRoute> {
  const { session } = state;
  const settings = await addressSettingsOf(state, queue.address);
  const address = settings.deadLetterAddress;
  const refuse = (why: string): ClientError =>
    new ClientError(
      'NO_DEAD_LETTER_ADDRESS',
      `Nothing was rejected: the queue ${JSON.stringify(queue.name)} ${why}`,
    );
  if (address === undefined) throw refuse('has no dead-letter address');
  const ownFilter = `${ORIGINAL_ADDRESS} = ${filterLiteral(queue.address)}`;
  const takesIt = (candidate: QueueInfo | undefined): candidate is QueueInfo =>
    candidate?.address === address &&
    isAccepting(candidate) &&
    [undefined, ownFilter, `${ORIGINAL_QUEUE} = ${filterLiteral(queue.name)}`].includes(candidate.filter);
  let names: string[];
  if (settings.autoCreateDeadLetterResources) {
    const name = settings.deadLetterQueuePrefix + queue.address + settings.deadLetterQueueSuffix;
    if ((await queryQueue(session, name)) === undefined)
      await createQueue(session, name, { address, routing: 'multicast', filter: ownFilter }, 'automatic');
    names = [name];
  } else names = (await queryAddress(session, address)).queueNames.slice(0, MAX_QUEUES_EXAMINED);
  const target = (await Promise.all(names.map((name) => queryQueue(session, name)))).find(takesIt);
  if (target === undefined)
    throw refuse(`has the dead-letter address ${JSON.stringify(address)}, where no queue is sure to take it`);
  // Like the broker's own dead letters, a message for a temporary destination goes without a routing type,
  // and so reaches anycast and multicast queues alike.
  return {
    ...routeTo({ ...destinationOf(address, target.routing), temporary: true }),
    targetQueues: [target],
  };
}
