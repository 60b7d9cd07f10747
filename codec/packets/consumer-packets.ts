import { optional, packet } from './declare.js';
import {
  boolean,
  bytes,
  int,
  long,
  message,
  messageHeaders,
  nullable,
  simpleString,
  withDefault,
} from './fields.js';
import { requiresResponse } from './queue-packets.js';
import { Channel } from './versions.js';

const consumerId = long;
const deliveryCount = withDefault(int, 1);
const ack = { consumerId, messageId: long, requiresResponse };

export const consumerPackets = {
  CreateConsumer: packet(
    { code: 40, from: 'client', doc: 'Opens a consumer or browser. It has no credits yet.' },
    {
      consumerId,
      queueName: simpleString,
      filter: nullable(simpleString),
      browseOnly: boolean,
      requiresResponse,
    },
    optional({ priority: int }, 130),
  ),
  CloseConsumer: packet(
    { code: 74, from: 'client', doc: 'Closes a consumer. Its unacked messages return, counts unchanged.' },
    { consumerId },
  ),
  ConsumerCredits: packet(
    {
      code: 70,
      from: 'client',
      doc: 'Grants bytes of deliveries: 0 resets to none, -1 lifts the limit. No reply.',
    },
    { consumerId, credits: int },
  ),
  ForceDelivery: packet(
    { code: 78, from: 'client', doc: 'Asks for a marker message after whatever is ready.' },
    { consumerId, sequence: long },
  ),
  Receive: packet(
    { code: 75, from: 'broker', doc: 'Delivers a message.' },
    { message, consumerId, deliveryCount },
  ),
  ReceiveLarge: packet(
    { code: 76, from: 'broker', doc: 'Starts the delivery of a large message.' },
    { consumerId, deliveryCount, bodySize: long, message: messageHeaders },
  ),
  ReceiveContinuation: packet(
    { code: 77, from: 'broker', doc: 'A piece of a large body.' },
    { body: bytes, continues: boolean, consumerId },
  ),
  Acknowledge: packet(
    { code: 41, from: 'client', doc: 'Acks a message and all that the consumer was given before it.' },
    ack,
  ),
  IndividualAcknowledge: packet({ code: 81, from: 'client', doc: 'Acks one message.' }, ack),
  Expire: packet(
    { code: 42, from: 'client', doc: 'Reports that a delivered message has expired. No reply.' },
    { consumerId, messageId: long },
  ),
  DisconnectConsumer: packet(
    { code: 12, from: 'broker', doc: 'The broker closed a consumer, for instance with its queue.' },
    { consumerId },
  ),
  DisconnectConsumerWithKill: packet(
    {
      code: 13,
      from: 'broker',
      channel: Channel.sessions,
      doc: 'The broker drops the connection of a slow consumer.',
    },
    { nodeId: nullable(simpleString) },
  ),
};
