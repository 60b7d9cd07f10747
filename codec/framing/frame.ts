import { CodecError } from '../errors.js';
import type { Declaration } from '../packets/declare.js';
import { readFields, writeFields } from '../packets/fields.js';
import { PACKETS } from '../packets/registry.js';
import type { DeclaredPacket, OpaquePacket, Packet, PacketName } from '../packets/registry.js';
import { LATEST_VERSION } from '../packets/versions.js';
import { ActiveMQBuffer } from '../wire/active-mq-buffer.js';
import type { FieldTrace } from '../wire/field-trace.js';

export const HANDSHAKE: Buffer = Buffer.from('ARTEMIS');
export const LENGTH_BYTES = 4;
/** The length, the type byte and the channel. */
export const FRAME_HEADER_BYTES = 13;

const byCode = new Map([...PACKETS].map(([name, declaration]) => [declaration.code, { name, declaration }]));

export function packetNameOf(code: number): PacketName | undefined {
  return byCode.get(code)?.name;
}

/** Appends one frame and returns its size. After a throw the buffer holds what it held before. */
export function writeFrame(buffer: ActiveMQBuffer, packet: Packet, version: number = LATEST_VERSION): number {
  const start = buffer.writerIndex;
  if (packet.packet === 'Handshake') return buffer.writeBytes(HANDSHAKE).writerIndex - start;
  try {
    buffer.writeInt(0);
    if (packet.packet === 'Opaque')
      buffer.writeByte(packet.code).writeInt64(packet.channel).writeBytes(packet.payload);
    else writeDeclared(buffer, packet, version);
  } catch (error) {
    buffer.writerIndex = start;
    throw error;
  }
  const size = buffer.writerIndex - start;
  buffer.setInt(start, size - LENGTH_BYTES);
  return size;
}

export function encodeFrame(packet: Packet, version: number = LATEST_VERSION): Buffer {
  const buffer = ActiveMQBuffer.dynamic();
  writeFrame(buffer, packet, version);
  return buffer.readableView();
}

function writeDeclared(buffer: ActiveMQBuffer, packet: DeclaredPacket, version: number): void {
  const declaration = PACKETS.get(packet.packet);
  if (declaration === undefined) {
    throw new CodecError('INVALID_VALUE', `unknown packet ${JSON.stringify(packet.packet)}`);
  }
  buffer.writeByte(declaration.code).writeInt64(packet.channel);
  writeFields(buffer, declaration.entries, packet);
  const count = countExtensions(declaration, packet, version);
  for (let index = 0; index < count; index++) {
    writeFields(buffer, declaration.extensions[index]?.entries ?? [], packet);
  }
  if (packet.trailing !== undefined) buffer.writeBytes(packet.trailing);
}

/** Extensions are written up to the last one that the version has and that is required or has a value. */
function countExtensions(
  { extensions }: Declaration,
  values: Readonly<Record<string, unknown>>,
  version: number,
): number {
  return (
    extensions.findLastIndex(
      ({ since, required, entries }) =>
        since <= version && (required || entries.some(([name]) => values[name] !== undefined)),
    ) + 1
  );
}

/** Reads the frame that fills the buffer's readable bytes, length prefix included. */
export function readFrame(
  buffer: ActiveMQBuffer,
  version: number,
  trace?: FieldTrace,
): DeclaredPacket | OpaquePacket {
  trace?.field('length');
  buffer.skipBytes(LENGTH_BYTES);
  trace?.field('packet');
  const code = buffer.readByte();
  trace?.field('channel');
  const channel = buffer.readInt64();
  const known = byCode.get(code);
  if (known === undefined) {
    trace?.field('payload');
    return { packet: 'Opaque', channel, code, payload: buffer.readBuffer(buffer.readableBytes) };
  }
  const packet: Record<string, unknown> = { packet: known.name, channel };
  readFields(buffer, known.declaration.entries, packet, trace);
  for (const { since, required, entries } of known.declaration.extensions) {
    if (since > version) break;
    if (required || buffer.readableBytes > 0) readFields(buffer, entries, packet, trace);
  }
  if (buffer.readableBytes > 0) {
    trace?.field('trailing');
    packet.trailing = buffer.readBuffer(buffer.readableBytes);
  }
  return packet as DeclaredPacket;
}
