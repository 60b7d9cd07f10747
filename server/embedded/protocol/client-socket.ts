import type { Socket } from 'node:net';
import { encodeFrame, errorMessage, type Packet } from '../../../codec/index.js';
import { Alarm, LinkedList, random, time } from '../../support/index.js';
import { FramedSocket } from '../../transport/index.js';

const DEFAULT_TTL_MS = 60_000;
/** Deliveries stop while this much is held back by a delay. */
const HIGH_WATER_BYTES = 1024 * 1024;
/** And while this much is unsent, as with the write buffer of an Artemis acceptor. */
const WRITE_BUFFER_BYTES = 128 * 1024;
const MAX_DELAYED_BYTES = 64 * 1024 * 1024;

export interface ClientSocketListener {
  onPacket: (packet: Packet, frameBytes: number) => void;
  /** Deliveries may go on. */
  onWritable: () => void;
  onClose: (error: Error | undefined) => void;
  warn: (text: string) => void;
  replyDelayMs: () => number;
}

/** The broker's end of a socket. Sending never throws, since one client's send feeds another's consumer. */
export class ClientSocket {
  /** What management calls the connection. */
  readonly id = random.uuid();
  readonly socket: FramedSocket;
  /** While set, what is sent is thrown away. */
  muted = false;
  readonly remoteHost: string;
  readonly remotePort: number;
  readonly #listener: ClientSocketListener;
  readonly #delayed = new LinkedList<{ packet: Packet; bytes: number; dueAt: number }>();
  readonly #alarm = new Alarm((now) => this.#sendDue(now));
  #delayedBytes = 0;
  #awaitingDrain = false;

  constructor(socket: Socket, listener: ClientSocketListener) {
    this.remoteHost = socket.remoteAddress ?? '';
    this.remotePort = socket.remotePort ?? 0;
    this.#listener = listener;
    this.socket = new FramedSocket(socket, {
      decoder: { handshake: 'required' },
      highWaterBytes: WRITE_BUFFER_BYTES,
      idleTimeoutMs: DEFAULT_TTL_MS,
      onPacket: listener.onPacket,
      onClose: (error) => {
        this.#alarm.cancel();
        listener.onClose(error);
      },
    });
  }

  get writable(): boolean {
    return !this.socket.closed && !this.#awaitingDrain && this.#delayedBytes < HIGH_WATER_BYTES;
  }

  /** Returns the size of the frame. */
  send(packet: Packet): number {
    const delayMs = this.#listener.replyDelayMs();
    if (delayMs === 0 && this.#delayed.size === 0 && !this.muted) return this.#write(packet);
    const bytes = encodeFrame(packet, this.socket.version).length;
    if (this.muted || this.socket.closed) return bytes;
    const dueAt = time.now() + delayMs;
    this.#delayed.push({ packet, bytes, dueAt });
    this.#delayedBytes += bytes;
    this.#alarm.ringBy(dueAt);
    if (this.#delayedBytes > MAX_DELAYED_BYTES)
      this.giveUp(`over ${MAX_DELAYED_BYTES} bytes of replies are delayed`);
    return bytes;
  }

  /** Closes the connection over something that no reply can express. */
  giveUp(reason: string): void {
    this.#listener.warn(`Closed a connection: ${reason}`);
    void this.socket.close();
  }

  #write(packet: Packet): number {
    if (this.socket.closed) return 0;
    try {
      const bytes = this.socket.send(packet);
      if (this.socket.needsDrain && !this.#awaitingDrain) void this.#awaitDrain();
      return bytes;
    } catch (error) {
      this.giveUp(errorMessage(error));
      return 0;
    }
  }

  async #awaitDrain(): Promise<void> {
    this.#awaitingDrain = true;
    try {
      await this.socket.drained();
    } catch {
      // The socket has closed, which `onClose` reports.
      return;
    }
    this.#awaitingDrain = false;
    this.#listener.onWritable();
  }

  #sendDue(now: number): void {
    const wasWritable = this.writable;
    let next;
    while ((next = this.#delayed.first) && next.dueAt <= now) {
      this.#delayed.shift();
      this.#delayedBytes -= next.bytes;
      this.#write(next.packet);
    }
    if (next) this.#alarm.ringBy(next.dueAt);
    if (!wasWritable) this.#listener.onWritable();
  }
}
