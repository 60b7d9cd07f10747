import {
  ExceptionCode,
  errorMessage,
  type DeclaredPacket,
  type Int64,
  type PacketBody,
  type PacketName,
} from '../../../codec/index.js';
import { Refusal, XaRefusal } from '../errors.js';

const NO_CORRELATION = -1;

const NEVER_ANSWERED = new Set<PacketName>([
  'Ping',
  'Disconnect',
  'PacketsConfirmed',
  'SubscribeTopology',
  'SubscribeTopologyV2',
  'SessionStart',
  'CreateProducer',
  'RemoveProducer',
  'SendLarge',
  'RequestProducerCredits',
  'ConsumerCredits',
  'ForceDelivery',
  'Expire',
  'XaAfterFailed',
]);

export function expectsReply(request: DeclaredPacket): boolean {
  if ('requiresResponse' in request) return request.requiresResponse;
  if (request.packet === 'SessionAddMetadataV2') return request.requiresConfirmation;
  return !NEVER_ANSWERED.has(request.packet);
}

function correlationOf(request: DeclaredPacket): Int64 | undefined {
  return 'correlationId' in request ? request.correlationId : undefined;
}

export function confirmation(request: DeclaredPacket): PacketBody {
  return { packet: 'NullResponse', correlationId: correlationOf(request) ?? NO_CORRELATION };
}

/** An exception ends in a correlation id only if its request had one. */
export function failure(request: DeclaredPacket, error: unknown): PacketBody {
  const message = errorMessage(error);
  if (error instanceof XaRefusal) {
    return { packet: 'XaResponse', error: true, responseCode: error.responseCode, message };
  }
  const code = ExceptionCode[error instanceof Refusal ? error.code : 'INTERNAL_ERROR'];
  return { packet: 'Exception', code, message, correlationId: correlationOf(request) };
}
