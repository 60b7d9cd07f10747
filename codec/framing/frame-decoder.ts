import { CodecError } from '../errors.js';
import type { Packet } from '../packets/registry.js';
import { LATEST_VERSION } from '../packets/versions.js';
import { ActiveMQBuffer } from '../wire/active-mq-buffer.js';
import { EXCERPT_BYTES, traceFrame } from './annotate.js';
import { DecodeError } from './decode-error.js';
import type { DecodeErrorCode } from './decode-error.js';
import { DEFAULT_BUFFER_USAGE_RATIO, discardAtRatio } from './discard-policy.js';
import type { DiscardPolicy } from './discard-policy.js';
import { foreignProtocolOf } from './foreign-peer.js';
import { FRAME_HEADER_BYTES, HANDSHAKE, LENGTH_BYTES, packetNameOf, readFrame } from './frame.js';
import { PIECE_CODE, readLentPiece } from './lent-piece.js';

export const DEFAULT_MAX_FRAME_BYTES = 64 * 1024 * 1024;
const INITIAL_CAPACITY = 4096;
/** An emptied buffer larger than this is let go, so that one huge frame does not pin its memory. */
const MAX_IDLE_CAPACITY = 1024 * 1024;

export interface FrameDecoderOptions {
  version?: number | undefined;
  /** Whether the stream opens with `ARTEMIS`, as a client's does. Defaults to `optional`. */
  handshake?: 'required' | 'optional' | 'none' | undefined;
  /** Length prefix included. Defaults to 64 MiB. */
  maxFrameBytes?: number | undefined;
  /** Read bytes are discarded once they fill ratio / (ratio + 1) of the buffer. Defaults to 3. */
  bufferUsageRatio?: number | undefined;
  /** Replaces `bufferUsageRatio`. Read bytes past `maxFrameBytes` are discarded whatever it says. */
  discard?: DiscardPolicy | undefined;
  /** Spares the body of a `ReceiveContinuation` a copy. It is then a view, valid until the next `push`. */
  lendsPieces?: boolean | undefined;
}

/** Turns a byte stream, split anywhere, into packets: `push` a chunk, then call `next` until undefined. */
export class FrameDecoder {
  /** Decides the layout of the next frame. */
  version: number;
  #frameBytes = 0;
  #offset = 0;
  #buffer = ActiveMQBuffer.dynamic(INITIAL_CAPACITY);
  readonly #handshake: 'required' | 'optional' | 'none';
  readonly #maxFrameBytes: number;
  readonly #discard: DiscardPolicy;
  readonly #lendsPieces: boolean;

  constructor(options: FrameDecoderOptions = {}) {
    this.version = options.version ?? LATEST_VERSION;
    this.#lendsPieces = options.lendsPieces ?? false;
    this.#handshake = options.handshake ?? 'optional';
    this.#maxFrameBytes = options.maxFrameBytes ?? DEFAULT_MAX_FRAME_BYTES;
    if (!(this.#maxFrameBytes >= FRAME_HEADER_BYTES)) {
      const reason = `maxFrameBytes must be ${FRAME_HEADER_BYTES} or more, not ${this.#maxFrameBytes}`;
      throw new CodecError('INVALID_VALUE', reason);
    }
    this.#discard = options.discard ?? discardAtRatio(options.bufferUsageRatio ?? DEFAULT_BUFFER_USAGE_RATIO);
  }

  /** The size of the frame that `next` last returned, length prefix included. */
  get frameBytes(): number {
    return this.#frameBytes;
  }

  /** Where the next frame starts in the stream. */
  get offset(): number {
    return this.#offset;
  }

  /** Copies the chunk, so the caller may reuse it. */
  push(chunk: Uint8Array): void {
    const buffer = this.#buffer;
    if (buffer.readableBytes === 0 && buffer.capacity > MAX_IDLE_CAPACITY) {
      this.#buffer = ActiveMQBuffer.dynamic(INITIAL_CAPACITY);
    } else if (buffer.readerIndex > 0) {
      const mustDiscard = buffer.readableBytes === 0 || buffer.readerIndex > this.#maxFrameBytes;
      if (mustDiscard || this.#discard(buffer)) buffer.discardReadBytes();
    }
    this.#buffer.writeBytes(chunk);
  }

  /** The bytes of the next frame, once all are there. A view, valid until the next `push`. */
  peek(): Buffer | undefined {
    const size = this.#nextSize();
    return size === undefined ? undefined : this.#buffer.nioBuffer(this.#buffer.readerIndex, size);
  }

  /** The next packet, or undefined if it has not fully arrived. After a DecodeError, nothing is consumed. */
  next(): Packet | undefined {
    const size = this.#nextSize();
    if (size === undefined) return undefined;
    const packet = size === HANDSHAKE.length ? { packet: 'Handshake' as const } : this.#read(size);
    this.#consume(size);
    return packet;
  }

  /** Moves past the frame that `peek` gives, without decoding it. */
  skip(): void {
    const size = this.#nextSize();
    if (size !== undefined) this.#consume(size);
  }

  /** Throws if the stream stopped inside a frame. */
  end(): void {
    const left = this.#buffer.readableBytes;
    if (left > 0) throw this.#error('TRUNCATED_FRAME', `the input ends ${left} bytes into a frame`);
  }

  #consume(size: number): void {
    this.#buffer.skipBytes(size);
    this.#frameBytes = size;
    this.#offset += size;
  }

  #read(size: number): Packet {
    const buffer = this.#buffer;
    try {
      const isLent = this.#lendsPieces && buffer.getByte(buffer.readerIndex + LENGTH_BYTES) === PIECE_CODE;
      const piece = isLent ? buffer.peekParts(size, readLentPiece) : undefined;
      return piece ?? readFrame(buffer.slice(buffer.readerIndex, size), this.version);
    } catch {
      return traceFrame(buffer.readableView().subarray(0, size), this.version, this.#offset);
    }
  }

  #nextSize(): number | undefined {
    const buffer = this.#buffer;
    if (buffer.readableBytes < LENGTH_BYTES) return undefined;
    if (this.#offset === 0 && this.#opensWithHandshake()) {
      return buffer.readableBytes < HANDSHAKE.length ? undefined : HANDSHAKE.length;
    }
    const size = LENGTH_BYTES + buffer.getInt(buffer.readerIndex);
    if (size < FRAME_HEADER_BYTES) {
      throw this.#error('MALFORMED_FRAME', `a frame length of ${size - LENGTH_BYTES} is too short`, 'length');
    }
    if (size > this.#maxFrameBytes) {
      const reason = `a frame of ${size} bytes is over the limit of ${this.#maxFrameBytes}`;
      throw this.#error('FRAME_TOO_LARGE', reason, 'length');
    }
    return buffer.readableBytes < size ? undefined : size;
  }

  #opensWithHandshake(): boolean {
    const opening = this.#buffer.readableView().subarray(0, HANDSHAKE.length);
    if (this.#handshake !== 'none' && opening.equals(HANDSHAKE.subarray(0, opening.length))) return true;
    const foreign = foreignProtocolOf(opening);
    if (foreign !== undefined) {
      const hint = foreign.hint === undefined ? '' : `: ${foreign.hint}`;
      throw this.#error('NOT_CORE', `the peer does not speak Core but ${foreign.name}${hint}`);
    }
    if (this.#handshake === 'required')
      throw this.#error('NOT_CORE', 'the stream does not open with ARTEMIS');
    return false;
  }

  #error(code: DecodeErrorCode, reason: string, field?: string): DecodeError {
    const after = Buffer.from(this.#buffer.readableView().subarray(0, EXCERPT_BYTES));
    const hasType = code !== 'NOT_CORE' && after.length > LENGTH_BYTES;
    const packet = hasType ? packetNameOf(after.readInt8(LENGTH_BYTES)) : undefined;
    return new DecodeError(code, reason, { offset: this.#offset, packet, field, after });
  }
}

/** Decodes one whole frame, or the handshake. A DecodeError counts its offset from `offset`. */
export function decodeFrame(frame: Buffer, version: number = LATEST_VERSION, offset = 0): Packet {
  if (frame.length === HANDSHAKE.length && frame.equals(HANDSHAKE)) return { packet: 'Handshake' };
  if (frame.length < LENGTH_BYTES || frame.readInt32BE() !== frame.length - LENGTH_BYTES) {
    const reason = `${frame.length} bytes are not one whole frame`;
    throw new DecodeError('MALFORMED_FRAME', reason, { offset, field: 'length' });
  }
  try {
    return readFrame(ActiveMQBuffer.wrap(frame), version);
  } catch {
    return traceFrame(frame, version, offset);
  }
}

/** Decodes a whole stream that is already in memory. */
export function decodeFrames(bytes: Uint8Array, options?: FrameDecoderOptions): Packet[] {
  const decoder = new FrameDecoder(options);
  const packets: Packet[] = [];
  decoder.push(bytes);
  for (let packet = decoder.next(); packet !== undefined; packet = decoder.next()) packets.push(packet);
  decoder.end();
  return packets;
}
