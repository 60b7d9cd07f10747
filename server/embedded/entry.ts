import { ActiveMQBuffer, Header, type CoreMessage } from '../../codec/index.js';
import type { Queue } from './queue.js';

/** A message's place in one queue. The subscriptions of a topic share the message, which never changes. */
export interface Entry {
  readonly queue: Queue;
  readonly message: CoreMessage;
  /** Whether it is delivered in pieces. */
  readonly large: boolean;
  /** What it counts against the memory limits. */
  readonly bytes: number;
  /** Its rank among the messages of its priority. A returned message takes its old place. */
  order: number;
  deliveryCount: number;
}

const BODY_LENGTH_BYTES = 4;

export function encodedSize(message: CoreMessage): number {
  const headers = ActiveMQBuffer.dynamic();
  message.encodeHeaders(headers);
  return BODY_LENGTH_BYTES + message.bodyBytes + headers.readableBytes;
}

/** In epoch milliseconds, or Infinity. */
export function expiryOf({ message }: Entry): number {
  return Number(message.expiration) || Infinity;
}

/** In epoch milliseconds, or 0. */
export function scheduledTimeOf({ message }: Entry): number {
  return Number(message.properties.get(Header.scheduledDelivery)) || 0;
}
