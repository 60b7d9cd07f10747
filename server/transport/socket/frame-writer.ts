import type { Socket } from 'node:net';
import {
  BufferPool,
  ByteBufList,
  writeFrame,
  type ActiveMQBuffer,
  type Packet,
} from '../../../codec/index.js';
import { time } from '../../support/index.js';
import type { FlushStrategy } from './flush.js';

/** A buffer this full is set aside for a gathered write, rather than grown and copied again. */
const SEGMENT_BYTES = 64 * 1024;
const MIN_CAPACITY = 4096;

const pool = new BufferPool();

/**
 * Encodes frames into pooled buffers and decides when the socket gets them. While the kernel has not taken one
 * batch, frames gather into the next, so a slow peer costs full buffers and not one for each frame.
 */
export class FrameWriter {
  strategy: FlushStrategy;
  readonly #socket: Socket;
  readonly #onProgress: () => void;
  #open: ActiveMQBuffer | undefined;
  #sealed: ByteBufList | undefined;
  #heldBytes = 0;
  /** Handed to the socket, which may still read from it. */
  #lent: ByteBufList | undefined;
  #nextCapacity = MIN_CAPACITY;
  #overdue = false;
  #immediate: NodeJS.Immediate | undefined;
  #timer: NodeJS.Timeout | undefined;

  constructor(socket: Socket, strategy: FlushStrategy, onProgress: () => void) {
    this.#socket = socket;
    this.strategy = strategy;
    this.#onProgress = onProgress;
  }

  /** Bytes that the kernel has not taken yet. */
  get bufferedBytes(): number {
    return this.#heldBytes + this.#socket.writableLength;
  }

  write(packet: Packet, version: number): number {
    const buffer = (this.#open ??= pool.acquire(this.#nextCapacity));
    const size = writeFrame(buffer, packet, version);
    this.#heldBytes += size;
    if (buffer.readableBytes >= SEGMENT_BYTES) this.#seal();
    if (this.#overdue) return size;

    const { maxBytes, maxDelayMs } = this.strategy;
    if (this.#heldBytes >= maxBytes) this.flush();
    else if (maxDelayMs === 0) this.#immediate ??= time.setImmediate(this.flush);
    else this.#timer ??= time.setTimeout(this.flush, maxDelayMs);
    return size;
  }

  /** Writes what is held now, or as soon as the batch before it is through. */
  readonly flush = (): void => {
    this.#cancelSchedule();
    if (this.#heldBytes === 0) return;
    if (this.#lent) this.#overdue = true;
    else this.#handOver();
  };

  /** Writes what is held, and then the FIN. */
  end(): void {
    this.#cancelSchedule();
    if (this.#heldBytes > 0) this.#handOver();
    this.#socket.end();
  }

  /** Drops what is held. Call it once the socket is closed, and so reads from no buffer any more. */
  release(): void {
    this.#cancelSchedule();
    this.#take().release();
    this.#reclaim();
  }

  #seal(): void {
    if (!this.#open) return;
    this.#nextCapacity = 2 * Math.min(Math.max(this.#open.readableBytes, MIN_CAPACITY / 2), SEGMENT_BYTES);
    (this.#sealed ??= ByteBufList.get()).add(this.#open);
    this.#open = undefined;
  }

  #take(): ByteBufList {
    this.#seal();
    const batch = this.#sealed ?? ByteBufList.get();
    this.#sealed = undefined;
    this.#heldBytes = 0;
    this.#overdue = false;
    return batch;
  }

  #handOver(): void {
    const socket = this.#socket;
    const batch = this.#take();
    const views = batch.toBuffers();
    if (this.#lent) for (const buffer of batch) this.#lent.add(buffer);
    else this.#lent = batch;

    const last = views.at(-1);
    socket.cork();
    for (const view of views) socket.write(view, view === last ? this.#onWritten : undefined);
    socket.uncork();
    // The kernel mostly takes it all at once. Waiting for the callback would pin a buffer for each flush of a burst.
    if (socket.writableLength === 0) this.#reclaim();
  }

  readonly #onWritten = (error?: Error | null): void => {
    if (error || this.#socket.destroyed) return;
    if (this.#socket.writableLength === 0) {
      this.#reclaim();
      if (this.#overdue) this.#handOver();
    }
    this.#onProgress();
  };

  #reclaim(): void {
    this.#lent?.release();
    this.#lent = undefined;
  }

  #cancelSchedule(): void {
    time.clearImmediate(this.#immediate);
    time.clearTimeout(this.#timer);
    this.#immediate = this.#timer = undefined;
  }
}
