import { correlationId } from './connection-packets.js';
import { optional, packet, since } from './declare.js';
import {
  boolean,
  bytes,
  int,
  long,
  message,
  messageHeaders,
  nullable,
  simpleString,
  unless,
  withDefault,
} from './fields.js';
import { requiresResponse } from './queue-packets.js';
import { CORRELATED_SEND_VERSION, PRODUCER_ID_VERSION } from './versions.js';

const credits = { credits: int, address: simpleString };
const sender = since(PRODUCER_ID_VERSION, { senderId: int });

export const producerPackets = {
  CreateProducer: packet(
    {
      code: -20,
      from: 'client',
      since: PRODUCER_ID_VERSION,
      doc: "Registers a producer for the broker's metrics. No reply.",
    },
    { id: int, address: nullable(simpleString) },
  ),
  RemoveProducer: packet(
    { code: -21, from: 'client', since: PRODUCER_ID_VERSION, doc: 'Unregisters a producer. No reply.' },
    { id: int },
  ),
  Send: packet(
    { code: 71, from: 'client', doc: 'Sends a message to its address.' },
    { message, requiresResponse },
    since(CORRELATED_SEND_VERSION, { correlationId }),
    sender,
  ),
  SendLarge: packet(
    { code: 72, from: 'client', doc: 'Starts a large message. A session carries one at a time. No reply.' },
    { message: messageHeaders },
  ),
  SendContinuation: packet(
    { code: 73, from: 'client', doc: "A piece of a large body. The last one has the body's original size." },
    {
      body: bytes,
      continues: boolean,
      bodySize: unless('continues', withDefault(long, -1)),
      requiresResponse,
    },
    optional({ correlationId }, CORRELATED_SEND_VERSION),
    sender,
  ),
  RequestProducerCredits: packet(
    { code: 79, from: 'client', doc: 'Asks for leave to send this many bytes to an address.' },
    credits,
  ),
  ProducerCredits: packet(
    { code: 80, from: 'broker', doc: 'Grants credits. Withheld while a BLOCK address is full.' },
    credits,
  ),
  ProducerCreditsFail: packet(
    { code: 82, from: 'broker', doc: 'Refuses credits: a FAIL address is full.' },
    credits,
  ),
};
