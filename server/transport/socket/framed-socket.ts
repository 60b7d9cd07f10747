import type { Socket } from 'node:net';
import { CorewireError, FrameDecoder, type FrameDecoderOptions, type Packet } from '../../../codec/index.js';
import { throwIfAborted, nextTick, time } from '../../support/index.js';
import { Alarm } from '../../support/index.js';
import { MAX_TIMER_MS } from '../../support/index.js';
import { initialDetails, type ConnectionDetails } from './details.js';
import { formatAddress } from '../endpoint.js';
import { atLeast } from '../../support/index.js';
import { reasonOf, toError, TransportError } from '../errors.js';
import { flushOnEndOfTurn, type FlushStrategy } from './flush.js';
import { FrameWriter } from './frame-writer.js';
import { handshakeError, isLateRefusal } from '../tls/tls.js';
import { WaitQueue } from '../../support/index.js';

export interface FramedSocketOptions {
  onPacket: (packet: Packet, frameBytes: number) => void;
  /** Called exactly once. There is no error only if this side asked for the close and gave none. */
  onClose: (error: Error | undefined) => void;
  /** Defaults to `flushOnEndOfTurn()`. */
  flush?: FlushStrategy;
  /** How long the peer may be silent. Defaults to 0, which is no limit. */
  idleTimeoutMs?: number;
  decoder?: FrameDecoderOptions;
  /** Unsent bytes at which `needsDrain` turns true. Defaults to 1 MiB. */
  highWaterBytes?: number;
  /** Unsent bytes at which `send` throws. The frame that crosses the line is accepted. Defaults to 64 MiB. */
  maxBufferedBytes?: number;
  /** How long `close` waits for the peer. Defaults to 2 s. */
  closeTimeoutMs?: number;
}

const MIB = 1024 * 1024;
const LENGTH_BYTES = 4;
const OPENWIRE_MAGIC = '\x01ActiveMQ';
const OPENWIRE_GREETING_BYTES = LENGTH_BYTES + OPENWIRE_MAGIC.length;
const SILENCE_HINT =
  ' (it never answered: does that port take only TLS, or only OpenWire or another protocol?)';

/** Core packets over one connected socket, which it owns from here on. */
export class FramedSocket {
  readonly #socket: Socket;
  readonly #options: FramedSocketOptions;
  readonly #decoder: FrameDecoder;
  readonly #writer: FrameWriter;
  readonly #details: ConnectionDetails;
  readonly #highWaterBytes: number;
  readonly #maxBufferedBytes: number;
  readonly #closeTimeoutMs: number;
  readonly #drainWaiters = new WaitQueue();
  readonly #idleAlarm = new Alarm((now) => this.#checkIdle(now));
  readonly #socketClosed: Promise<void>;
  #state: 'open' | 'closing' | 'closed' = 'open';
  #error: Error | undefined;
  #opening = '';
  #paused = false;
  #idleTimeoutMs = 0;
  #lastReadAt = 0;
  #closeTimer: NodeJS.Timeout | undefined;

  constructor(socket: Socket, options: FramedSocketOptions) {
    this.#socket = socket;
    this.#options = options;
    this.#maxBufferedBytes = atLeast(1, 'maxBufferedBytes', options.maxBufferedBytes ?? 64 * MIB);
    const highWaterBytes = atLeast(1, 'highWaterBytes', options.highWaterBytes ?? MIB);
    this.#highWaterBytes = Math.min(highWaterBytes, this.#maxBufferedBytes);
    this.#closeTimeoutMs = Math.min(
      atLeast(0, 'closeTimeoutMs', options.closeTimeoutMs ?? 2000),
      MAX_TIMER_MS,
    );
    this.#decoder = new FrameDecoder(options.decoder);
    this.#details = initialDetails(socket);
    this.#writer = new FrameWriter(socket, options.flush ?? flushOnEndOfTurn(), () => {
      if (!this.needsDrain) this.#drainWaiters.wakeAll();
    });
    this.idleTimeoutMs = options.idleTimeoutMs ?? 0;

    socket.on('data', (chunk: Buffer) => this.#onData(chunk));
    socket.on('end', () => this.#onEnd());
    socket.on('error', (error) => this.#onBroken(error));
    this.#socketClosed = new Promise((resolve) => {
      const onClosed = (): void => {
        resolve();
        this.#writer.release();
        this.#onBroken(socket.errored ?? undefined);
      };
      if (socket.closed) nextTick(onClosed);
      else socket.once('close', onClosed);
    });
    socket.resume();
  }

  /** The protocol version of the next frame, in both directions. */
  get version(): number {
    return this.#decoder.version;
  }

  set version(version: number) {
    this.#decoder.version = version;
  }

  get flushStrategy(): FlushStrategy {
    return this.#writer.strategy;
  }

  /** Flushes what the old strategy held. */
  set flushStrategy(strategy: FlushStrategy) {
    this.#writer.strategy = strategy;
    this.flush();
  }

  get idleTimeoutMs(): number {
    return this.#idleTimeoutMs;
  }

  /** Counts from now. */
  set idleTimeoutMs(ms: number) {
    this.#idleTimeoutMs = atLeast(0, 'idleTimeoutMs', ms);
    this.#restartIdleClock();
  }

  /** True as soon as a close begins: nothing more is sent or delivered. */
  get closed(): boolean {
    return this.#state !== 'open';
  }

  get error(): Error | undefined {
    return this.#error;
  }

  get details(): ConnectionDetails {
    return { ...this.#details };
  }

  get needsDrain(): boolean {
    return this.#writer.bufferedBytes >= this.#highWaterBytes;
  }

  /** Encodes the packet at once and returns the size of its frame. After a throw, none of it is sent. */
  send(packet: Packet): number {
    if (this.closed) throw this.#closedError();
    const buffered = this.#writer.bufferedBytes;
    if (buffered >= this.#maxBufferedBytes) {
      const message = `${buffered} bytes are waiting for ${this.#peer}; the limit is ${this.#maxBufferedBytes}`;
      throw new TransportError('WRITE_BUFFER_FULL', message, { retryable: true });
    }
    const size = this.#writer.write(packet, this.#decoder.version);
    this.#details.bytesWritten += size;
    // Otherwise a large batch could hold back the very bytes that a sender is waiting to see drained.
    if (buffered + size >= this.#highWaterBytes) this.#writer.flush();
    return size;
  }

  flush(): void {
    if (!this.closed) this.#writer.flush();
  }

  /** Resolves once `needsDrain` is false. Rejects with CONNECTION_CLOSED or the abort error. */
  async drained(signal?: AbortSignal): Promise<void> {
    throwIfAborted(signal);
    if (this.closed) throw this.#closedError();
    if (this.needsDrain) await this.#drainWaiters.wait({ signal });
  }

  /** Stops delivery, even in the middle of a chunk, and the idle timeout with it. */
  pause(): void {
    if (this.closed) return;
    this.#paused = true;
    this.#socket.pause();
  }

  resume(): void {
    if (!this.#paused) return;
    this.#paused = false;
    this.#restartIdleClock();
    // Deferred, so that onPacket never runs inside its own call.
    nextTick(() => this.#deliver());
    this.#socket.resume();
  }

  /** Sends what is buffered and waits, up to `closeTimeoutMs`, for the peer to close too. Never rejects. */
  close(): Promise<void> {
    this.#beginClose();
    return this.#socketClosed;
  }

  /** Drops what is buffered and closes now. Calls onClose before it returns. */
  destroy(error?: Error): void {
    if (this.#state === 'closed') return;
    this.#stop('closed', error);
    time.clearTimeout(this.#closeTimer);
    this.#socket.destroy();
    this.#options.onClose(this.#error);
  }

  get #peer(): string {
    const { remoteAddress: host, remotePort: port = 0 } = this.#details;
    return host === undefined ? 'the peer' : formatAddress({ host, port });
  }

  #onData(chunk: Buffer): void {
    if (this.closed) return;
    this.#lastReadAt = time.now();
    if (this.#details.bytesRead < OPENWIRE_GREETING_BYTES && this.#isOpenWire(chunk)) {
      const message = `${this.#peer} speaks OpenWire, the protocol of ActiveMQ Classic, and not Artemis's Core`;
      this.destroy(new TransportError('CONNECT_FAILED', message));
      return;
    }
    this.#details.bytesRead += chunk.length;
    this.#decoder.push(chunk);
    this.#deliver();
  }

  /** OpenWire's greeting has the shape of a Core frame, so the decoder would not object to it. */
  #isOpenWire(chunk: Buffer): boolean {
    this.#opening += chunk.toString('latin1', 0, OPENWIRE_GREETING_BYTES);
    return this.#opening.startsWith(OPENWIRE_MAGIC, LENGTH_BYTES);
  }

  #deliver(evenIfPaused = false): void {
    try {
      while (!this.closed && (evenIfPaused || !this.#paused)) {
        const packet = this.#decoder.next();
        if (packet === undefined) return;
        this.#options.onPacket(packet, this.#decoder.frameBytes);
      }
    } catch (error) {
      this.destroy(toError(error));
    }
  }

  #onEnd(): void {
    // At most one chunk is left. Holding it for a resume that may never come would lose it, or the close.
    this.#deliver(true);
    if (this.closed) return;
    try {
      this.#decoder.end();
      this.#beginClose(this.#lost('the peer closed it'));
    } catch (cause) {
      this.#beginClose(this.#lost('the peer closed it in the middle of a frame', cause));
    }
  }

  #onBroken(cause: Error | undefined): void {
    if (this.#state === 'closed') return;
    if (this.#state === 'closing' && this.#socket.writableFinished) this.destroy();
    else if (isLateRefusal(cause)) this.destroy(handshakeError(this.#peer, cause));
    else this.destroy(this.#lost(cause ? reasonOf(cause) : 'the socket closed', cause));
  }

  #beginClose(error?: Error): void {
    if (this.closed) return;
    this.#stop('closing', error);
    this.#writer.end();
    // Closing with unread input sends a reset, which can make the peer drop what it has not read yet.
    this.#socket.resume();
    this.#closeTimer = time.setTimeout(() => {
      this.#onBroken(new Error(`the peer did not take the last bytes within ${this.#closeTimeoutMs} ms`));
    }, this.#closeTimeoutMs);
  }

  #stop(state: 'closing' | 'closed', error: Error | undefined): void {
    this.#state = state;
    this.#error ??= error;
    this.#idleAlarm.cancel();
    this.#drainWaiters.failAll(this.#closedError());
  }

  #restartIdleClock(): void {
    this.#lastReadAt = time.now();
    this.#checkIdle(this.#lastReadAt);
  }

  #checkIdle(now: number): void {
    if (this.closed || this.#paused || this.#idleTimeoutMs === 0) return;
    const deadline = this.#lastReadAt + this.#idleTimeoutMs;
    if (now < deadline) {
      this.#idleAlarm.ringBy(deadline);
      return;
    }
    const message = `Nothing came from ${this.#peer} for ${this.#idleTimeoutMs} ms`;
    this.destroy(new TransportError('IDLE_TIMEOUT', message, { retryable: true }));
  }

  #lost(reason: string, cause?: unknown): TransportError {
    const hint = this.#details.bytesRead === 0 ? SILENCE_HINT : '';
    const message = `The connection to ${this.#peer} was lost: ${reason}${hint}`;
    return new TransportError('CONNECTION_LOST', message, { cause, retryable: true });
  }

  #closedError(): TransportError {
    const cause = this.#error;
    const retryable = cause instanceof CorewireError && cause.retryable;
    return new TransportError('CONNECTION_CLOSED', `The connection to ${this.#peer} is closed`, {
      cause,
      retryable,
    });
  }
}
