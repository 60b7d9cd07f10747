import { PACKETS } from '../packets/registry.js';
import type { DeclaredPacket } from '../packets/registry.js';
import type { ReadCursor } from '../wire/read-cursor.js';

export const PIECE_CODE = PACKETS.get('ReceiveContinuation')?.code;

/** Reads a piece of a large body as `readFrame` would, but without a copy. Undefined if bytes are left over. */
export function readLentPiece(cursor: ReadCursor): DeclaredPacket | undefined {
  cursor.int();
  cursor.byte();
  const channel = cursor.int64();
  const body = cursor.view(cursor.int());
  const continues = cursor.byte() !== 0;
  const consumerId = cursor.int64();
  if (cursor.readableBytes > 0) return undefined;
  return { packet: 'ReceiveContinuation', channel, body, continues, consumerId };
}
