export { BufferPool, type BufferPoolOptions } from './wire/buffer-pool.js';
export { ByteBuf, EMPTY_BUFFER } from './buffer/byte-buf.js';
export { ByteBufList } from './buffer/byte-buf-list.js';
export { asBuffer } from './buffer/bytes.js';
export type { Charset } from './buffer/charsets.js';
export { CompositeByteBuf } from './buffer/composite-byte-buf.js';
export { BufferError, type BufferErrorCode } from './buffer/errors.js';
export { hexDump, type HexDumpOptions } from './buffer/hex-dump.js';
export { toInt64, type Int64 } from './buffer/int64.js';
export type { ByteProcessor } from './buffer/search.js';
export { readableOf } from './buffer/streams.js';
// eslint-disable-next-line @typescript-eslint/no-deprecated -- released under that name
export { CodecError, CorewireError, errorMessage, messageOf } from './errors.js';
export { ActiveMQBuffer } from './wire/active-mq-buffer.js';
export { TEXT_PREFIX_BYTES } from './wire/read-cursor.js';
export { SimpleString } from './wire/simple-string.js';
export type { FieldPath, FieldSpan } from './wire/field-trace.js';
export { TypedProperties, type Property } from './wire/typed-properties.js';
export {
  inferType,
  MAX_ITEMS,
  typedValue,
  TYPE_TAGS,
  type TypedValue,
  type Value,
  type ValueInput,
  type ValueType,
} from './wire/typed-value.js';

export * from './message/index.js';

export { DisconnectReason, type Connector } from './packets/connection-packets.js';
export { hasSecret, type Declaration, type Extension } from './packets/declare.js';
export { ExceptionCode, type ExceptionName } from './packets/exception-codes.js';
export type { Field, Fields, Shape } from './packets/fields.js';
export {
  BROKER_TO_BROKER_CODES,
  PACKET_GROUPS,
  PACKETS,
  type DeclaredPacket,
  type HandshakePacket,
  type OpaquePacket,
  type Packet,
  type PacketBody,
  type PacketName,
} from './packets/registry.js';
export { DEFAULT_MIN_LARGE_MESSAGE_BYTES } from './packets/session-packets.js';
export {
  Channel,
  CLIENT_ID_VERSION,
  CORRELATED_COMMIT_VERSION,
  CORRELATED_SEND_VERSION,
  LATEST_VERSION,
  OLDEST_VERSION,
  PRODUCER_ID_VERSION,
  PROTOCOL_VERSIONS,
} from './packets/versions.js';
export type { Xid } from './packets/xa-packets.js';

export { annotateFrame, type AnnotatedFrame } from './framing/annotate.js';
export { DecodeError, type DecodeErrorCode } from './framing/decode-error.js';
export { discardAtRatio, type DiscardPolicy } from './framing/discard-policy.js';
export {
  decodeFrame,
  decodeFrames,
  DEFAULT_MAX_FRAME_BYTES,
  FrameDecoder,
  type FrameDecoderOptions,
} from './framing/frame-decoder.js';
export { foreignProtocolOf, type ForeignProtocol } from './framing/foreign-peer.js';
export {
  encodeFrame,
  FRAME_HEADER_BYTES,
  HANDSHAKE,
  LENGTH_BYTES,
  packetNameOf,
  writeFrame,
} from './framing/frame.js';
