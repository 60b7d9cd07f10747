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
import type { MessageReference, Queue } from './queues/queue.js';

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

export interface MessageInput extends MessageHeaders {
  /** A string makes a JMS TextMessage, and bytes a BytesMessage. */
  body?: string | Uint8Array | undefined;
  properties?: Readonly<Record<string, ValueInput>> | undefined;
  priority?: number | undefined;
  ttlMs?: number | undefined;
}

export function viewOf(queue: Queue): QueueView {
  const { config, address, delivering, backlog, scheduled } = queue;
  const references: MessageReference[] = [
    ...delivering,
    ...backlog.toArray(),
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
