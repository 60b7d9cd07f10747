import type { RoutingType } from './artemis-options.js';

export type JavaType =
  'boolean' | 'byte' | 'short' | 'int' | 'long' | 'float' | 'double' | 'char' | 'string' | 'bytes' | 'null';

/** Longs, NaN and the infinities come back as strings, and bytes as base64. */
export type JavaValue = string | number | boolean | null;
export type ValueToSend = JavaValue | bigint | Uint8Array;

export interface Target {
  url: string;
  user?: string;
  password?: string;
}

export type Destination = { queue: string } | { topic: string };

export interface Waiting {
  /** How long to wait for each message: 30 s by default, 0 for only what the queue holds now. */
  timeoutMs?: number;
  /** Called once the consumer exists. */
  onReady?: () => void;
}

interface Outgoing {
  /** Generates a body of this many bytes or letters. */
  size?: number;
  /** Makes the generated body the alphabet repeated, not noise. */
  compressible?: boolean;
  properties?: Record<string, ValueToSend>;
  propertyTypes?: Record<string, JavaType>;
  priority?: number;
}

export interface JmsMessage extends Outgoing {
  type?: 'text' | 'bytes' | 'map' | 'stream' | 'object' | 'plain';
  body?: unknown;
  bodyTypes?: Record<string, JavaType> | (JavaType | null)[];
  persistent?: boolean;
  ttlMs?: number;
  delayMs?: number;
  correlationId?: string;
  replyTo?: Destination;
  groupId?: string;
  duplicateId?: string;
  jmsType?: string;
}

export interface CoreMessage extends Outgoing {
  /** The type byte: 3 with `text`, otherwise 0. */
  type?: number;
  /** Written as a nullable SimpleString, as in a TextMessage. */
  text?: string;
  body?: Uint8Array | string;
  durable?: boolean;
  expiration?: number;
  timestamp?: number;
}

/** Of a bytes body, or of a text body in UTF-8. */
interface BodySummary {
  size?: number;
  sha256?: string;
}

export interface SentJmsMessage extends BodySummary {
  messageId: string;
}

interface Incoming extends BodySummary {
  properties: Record<string, JavaValue>;
  propertyTypes: Record<string, JavaType>;
  priority: number;
  timestamp: number;
  expiration: number;
  deliveryCount: number;
}

export interface ReceivedJmsMessage extends Incoming {
  jmsClass: 'TextMessage' | 'BytesMessage' | 'MapMessage' | 'StreamMessage' | 'ObjectMessage' | 'Message';
  /** Left out past 4 MiB. */
  body?: unknown;
  bodyTypes?: Record<string, JavaType> | JavaType[];
  messageId: string | null;
  destination: Destination | null;
  replyTo: Destination | null;
  correlationId: string | null;
  jmsType: string | null;
  groupId: string | null;
  persistent: boolean;
  deliveryTime: number;
  redelivered: boolean;
}

export interface ReceivedCoreMessage extends Incoming {
  /** The whole body buffer in base64. Left out past 4 MiB. */
  body?: string;
  text?: string | null;
  messageId: string;
  userId: string | null;
  address: string;
  routingType: RoutingType | null;
  type: number;
  durable: boolean;
  large: boolean;
}

export interface JmsReceive extends Waiting {
  count?: number;
  selector?: string;
  /** `none` closes the session without acknowledging. */
  ack?: 'auto' | 'client' | 'none' | 'commit' | 'rollback';
  /** Names a durable subscription to the topic, shared unless `clientId` is given. */
  subscription?: string;
  clientId?: string;
}

/** Holds every getter of Java's QueueQuery. */
export interface QueueQuery extends Record<string, unknown> {
  exists: boolean;
  messageCount: number;
  consumerCount: number;
  address: string | null;
  routingType: RoutingType | null;
  filterString: string | null;
  durable: boolean;
}

/** Holds every getter of Java's AddressQuery. */
export interface AddressQuery extends Record<string, unknown> {
  exists: boolean;
  queueNames: string[];
  supportsAnycast: boolean;
  supportsMulticast: boolean;
}

export type ManagementCall = { resource: string } & (
  { attribute: string } | { operation: string; params?: unknown[] }
);

export interface JmsConsumer {
  /** Null if nothing came in time. */
  next(timeoutMs?: number): Promise<ReceivedJmsMessage | null>;
  commit(): Promise<void>;
  rollback(): Promise<void>;
  close(): Promise<void>;
}
