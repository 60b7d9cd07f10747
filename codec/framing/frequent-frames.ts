// Nearly every frame from a broker is a reply, a delivery or a piece of one. These three have readers of their own,
// which spare them the look-up of each field in a declaration.
import { CoreMessage } from '../message/core-message.js';
import { PACKETS } from '../packets/registry.js';
import type { DeclaredPacket } from '../packets/registry.js';
import { CORRELATED_SEND_VERSION } from '../packets/versions.js';
import type { ReadCursor } from '../wire/read-cursor.js';

const NULL_RESPONSE = PACKETS.get('NullResponse')?.code;
const RECEIVE = PACKETS.get('Receive')?.code;
const RECEIVE_CONTINUATION = PACKETS.get('ReceiveContinuation')?.code;

/** Gives what `readFrame` would, or undefined for any other packet and for one with bytes left over. */
export function readFrequentFrame(
  cursor: ReadCursor,
  version: number,
  lendsPieces: boolean,
): DeclaredPacket | undefined {
  cursor.int();
  const code = cursor.byte();
  const channel = cursor.int64();
  let packet: DeclaredPacket | undefined;
  if (code === NULL_RESPONSE) {
    packet =
      cursor.readableBytes > 0 && version >= CORRELATED_SEND_VERSION
        ? { packet: 'NullResponse', channel, correlationId: cursor.int64() }
        : { packet: 'NullResponse', channel };
  } else if (code === RECEIVE) {
    const message = CoreMessage.read(cursor);
    packet = { packet: 'Receive', channel, message, consumerId: cursor.int64(), deliveryCount: cursor.int() };
  } else if (code === RECEIVE_CONTINUATION && lendsPieces) {
    const body = cursor.view(cursor.int());
    const continues = cursor.byte() !== 0;
    packet = { packet: 'ReceiveContinuation', channel, body, continues, consumerId: cursor.int64() };
  }
  return cursor.readableBytes === 0 ? packet : undefined;
}
