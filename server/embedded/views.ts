import {
  CoreMessage,
  Header,
  newUserId,
  RoutingType,
  writeBody,
  writeHeaders,
  type MessageHeaders,
  type Routing,
  type ValueInput,
} from '../../codec/index.js';
import { time } from '../support/index.js';
import type { ServerConsumer } from './protocol/server-consumer.js';
import type { ServerSession } from './protocol/server-session.js';
import type { MessageReference, Queue } from './queues/queue.js';
import type { XaBranch } from './transactions/xa-branches.js';

/** A queue at one moment. */
export interface QueueView {
  name: string;
  address: string;
  routing: Routing;
  filter: string | null;
  temporary: boolean;
  consumerCount: number;
  /** Every message that has not been acked: delivering, ready and scheduled. */
  messageCount: number;
  /** With consumers, or acked in an open transaction. */
  deliveringCount: number;
  scheduledCount: number;
  /** Totals since the queue was created. */
  added: number;
  acknowledged: number;
  expired: number;
  deadLettered: number;
  /** Copies: first those being delivered, then the ready ones in order of delivery, then the scheduled. */
  readonly messages: CoreMessage[];
}

/** A consumer or browser at one moment. */
export interface ConsumerView {
  /** The name of its session, and its number there. */
  session: string;
  id: number;
  /** The client's end of the connection. */
  remotePort: number;
  queue: string;
  filter: string | null;
  browseOnly: boolean;
  priority: number;
  /** The bytes that the broker may still send it. Negative after an overdraft, and Infinity for no limit. */
  credits: number;
  /** What it has been given and has not acked. */
  heldCount: number;
  /** Copies of those, in the order of delivery. */
  readonly held: CoreMessage[];
}

export interface ConsumerEvent {
  type: 'opened' | 'closed';
  /** A closed one still shows what it held. */
  consumer: ConsumerView;
}

export interface SessionView {
  name: string;
  remotePort: number;
  consumers: ConsumerView[];
}

/** An XA branch that has been neither committed nor rolled back. */
export interface BranchView {
  xid: string;
  ageMs: number;
  timeoutSeconds: number;
  /** How many messages were sent and acked in it. */
  sent: number;
  acknowledged: number;
}

export interface MessageInput extends MessageHeaders {
  /** A string makes a JMS TextMessage, and bytes a BytesMessage. */
  body?: string | Uint8Array | undefined;
  properties?: Readonly<Record<string, ValueInput>> | undefined;
  priority?: number | undefined;
  ttlMs?: number | undefined;
}

export function viewOf(queue: Queue): QueueView {
  const { config, address, delivering, scheduled } = queue;
  const references: MessageReference[] = [
    ...delivering,
    ...queue.ready(),
    ...scheduled.toArray().map(({ reference }) => reference),
  ];
  let messages: CoreMessage[] | undefined;
  return {
    name: config.name,
    address: address.name,
    routing: config.routingType === RoutingType.anycast ? 'anycast' : 'multicast',
    filter: config.filter?.text ?? null,
    temporary: config.livesWith !== 'broker',
    consumerCount: queue.consumers.length,
    messageCount: queue.messageCount,
    deliveringCount: delivering.size,
    scheduledCount: scheduled.size,
    ...queue.counts,
    get messages() {
      return (messages ??= references.map(({ message }) => copyOf(message)));
    },
  };
}

export function consumerViewOf(consumer: ServerConsumer, session: ServerSession): ConsumerView {
  const { browseOnly, priority, credits, unacked } = consumer;
  let held: CoreMessage[] | undefined;
  return {
    session: session.name,
    id: Number(consumer.id),
    remotePort: session.client.remotePort,
    queue: consumer.queue.config.name,
    filter: consumer.filter?.text ?? null,
    browseOnly,
    priority,
    credits,
    heldCount: unacked.length,
    get held() {
      return (held ??= unacked.map(({ message }) => copyOf(message)));
    },
  };
}

export function sessionViewOf(session: ServerSession): SessionView {
  const consumers = Array.from(session.consumers.values(), (consumer) => consumerViewOf(consumer, session));
  return { name: session.name, remotePort: session.client.remotePort, consumers };
}

export function branchViewOf({ key, startedAt, timeoutSeconds, transaction }: XaBranch): BranchView {
  return { xid: key, ageMs: time.now() - startedAt, timeoutSeconds, ...transaction.counts };
}

export function toMessage(
  input: string | MessageInput | CoreMessage,
  address: string,
  routing: Routing,
): CoreMessage {
  const message =
    input instanceof CoreMessage ? copyOf(input) : build(typeof input === 'string' ? { body: input } : input);
  message.address = address;
  message.properties.set(Header.routingType, RoutingType[routing], 'byte');
  return message;
}

function copyOf(message: CoreMessage): CoreMessage {
  const copy = message.clone();
  copy.body = Buffer.from(message.body);
  return copy;
}

function build(input: MessageInput): CoreMessage {
  const { body, properties = {}, priority, ttlMs } = input;
  const message = new CoreMessage();
  if (typeof body === 'string') message.setText(body);
  else if (body) writeBody(message, { type: 'bytes', value: Buffer.from(body) });
  for (const [name, value] of Object.entries(properties)) message.properties.set(name, value);
  writeHeaders(message, input);
  message.userId = newUserId();
  message.timestamp = time.epochMs();
  if (priority !== undefined) message.priority = priority;
  if (ttlMs) message.expiration = message.timestamp + ttlMs;
  return message;
}
