import type { DeclaredPacket, Int64, PacketBody, PacketName } from '../../../codec/index.js';
import { Pipeline, RequestError } from '../../transport/index.js';
import type { FramedSocket, RequestOptions } from '../../transport/index.js';
import { ignore } from '../../support/index.js';
import { BrokerError, ClientError } from '../errors.js';
import type { SessionWatch } from './session-watch.js';

const MAX_IN_FLIGHT = 16_384;
const MAX_WAITING = 131_072;

export type ConsumerPacket = DeclaredPacket<
  'Receive' | 'ReceiveLarge' | 'ReceiveContinuation' | 'DisconnectConsumer'
>;
export type CreditPacket = DeclaredPacket<'ProducerCredits' | 'ProducerCreditsFail'>;

export interface SessionConsumer {
  accept(packet: ConsumerPacket, frameBytes: number): void;
  fail(error: Error): void;
}

/** The error that a reply stands for, if any. */
export function refusalIn(reply: DeclaredPacket): BrokerError | undefined {
  if (reply.packet === 'Exception') return new BrokerError(reply.code, reply.message);
  if (reply.packet === 'XaResponse' && reply.error) {
    return new BrokerError(reply.responseCode, reply.message, 'XA_ERROR');
  }
  return undefined;
}

function isRefusal(reply: DeclaredPacket): boolean {
  return refusalIn(reply) !== undefined;
}

function sessionClosed(): ClientError {
  return new ClientError('CLIENT_CLOSED', 'The session was closed');
}

function unlessRefused(reply: DeclaredPacket): DeclaredPacket {
  const refusal = refusalIn(reply);
  if (refusal) throw refusal;
  return reply;
}

export function expectReply<Name extends PacketName>(
  reply: DeclaredPacket,
  ...names: Name[]
): DeclaredPacket<Name> {
  if ((names as PacketName[]).includes(reply.packet)) return reply as DeclaredPacket<Name>;
  throw new ClientError(
    'PROTOCOL_ERROR',
    `The broker answered ${reply.packet} in place of ${names.join(' or ')}`,
  );
}

/** One channel of a connection: its requests, their replies, and what the broker pushes to its consumers. */
export class Session {
  readonly channel: number;
  readonly consumers = new Map<Int64, SessionConsumer>();
  onCredits: ((packet: CreditPacket) => void) | undefined;
  /** Set for a session that lasts as long as its connection. */
  watch: SessionWatch | undefined;
  readonly #socket: FramedSocket;
  readonly #pipeline: Pipeline<DeclaredPacket>;
  readonly #onClosed: () => void;
  #lastConsumerId = 0;
  /** The broker would ignore anything after SessionClose, and leave its caller waiting. */
  #isClosed = false;
  #closing: Promise<void> | undefined;

  constructor(socket: FramedSocket, channel: number, timeoutMs: number, onClosed: () => void) {
    this.#socket = socket;
    this.channel = channel;
    this.#onClosed = onClosed;
    this.#pipeline = new Pipeline({
      maxInFlight: MAX_IN_FLIGHT,
      maxWaiting: MAX_WAITING,
      timeoutMs,
      isRefusal,
      onTimeout: () => this.watch?.suspect(timeoutMs),
    });
  }

  get version(): number {
    return this.#socket.version;
  }

  /** Whether its connection has ended. */
  get isBroken(): boolean {
    return this.#socket.closed;
  }

  /** How many bytes the whole connection has read. */
  get bytesRead(): number {
    return this.#socket.details.bytesRead;
  }

  /** For writes at the end of a turn of the event loop, which would otherwise wait for the end of the next. */
  flush(): void {
    if (this.#socket.flushStrategy.maxDelayMs === 0) this.#socket.flush();
  }

  newConsumerId(): number {
    return ++this.#lastConsumerId;
  }

  /** Writes a packet now, ahead of any request that waits for room. Throws if the session or socket is closed. */
  write(body: PacketBody): void {
    if (this.#isClosed) throw sessionClosed();
    const packet = body as DeclaredPacket;
    packet.channel = this.channel;
    this.#socket.send(packet);
  }

  /** Writes a packet that has no reply and that the broker needs only while the connection lasts. */
  post(body: PacketBody): void {
    if (this.#socket.closed || this.#isClosed) return;
    try {
      this.write(body);
    } catch (error) {
      // Lost credits would stall the session for good, which is worse than reconnecting.
      this.#socket.destroy(error as Error);
    }
  }

  /** For the failure of a request without which the broker would hold messages for as long as we stay. */
  readonly breakIfUnwritten = (error: unknown): void => {
    if (error instanceof RequestError && !error.written && !this.#isClosed) this.#socket.destroy(error);
  };

  /** Runs `write` in its turn and resolves to the reply, even if that is a refusal. */
  exchange(write: (correlationId: number) => void, options?: RequestOptions): Promise<DeclaredPacket> {
    return this.#pipeline.request(write, options);
  }

  /** Like `exchange`, but a refusal rejects. */
  call(write: (correlationId: number) => void, options?: RequestOptions): Promise<DeclaredPacket> {
    return this.exchange(write, options).then(unlessRefused);
  }

  request(body: PacketBody, options?: RequestOptions): Promise<DeclaredPacket> {
    return this.call(() => this.write(body), options);
  }

  dispatch(packet: DeclaredPacket, frameBytes: number): void {
    this.watch?.heard();
    switch (packet.packet) {
      case 'NullResponse':
      case 'Exception':
      case 'XaResponse':
        this.#pipeline.settle(packet, Number(packet.correlationId ?? -1));
        break;
      case 'Receive':
      case 'ReceiveLarge':
      case 'ReceiveContinuation':
      case 'DisconnectConsumer':
        this.consumers.get(packet.consumerId)?.accept(packet, frameBytes);
        break;
      case 'ProducerCredits':
      case 'ProducerCreditsFail':
        this.onCredits?.(packet);
        break;
      case 'PacketsConfirmed':
        break;
      default:
        this.#pipeline.settle(packet);
    }
  }

  /** Rolls back the session's work and returns its unacked messages. Never rejects. */
  close(): Promise<void> {
    const write = (): void => {
      this.write({ packet: 'SessionClose' });
      this.#isClosed = true;
    };
    return (this.#closing ??= this.exchange(write)
      .then(ignore, ignore)
      .finally(() => {
        this.#isClosed = true;
        this.fail(sessionClosed());
      }));
  }

  fail(error: Error): void {
    this.#onClosed();
    this.watch?.heard();
    this.#pipeline.failAll(error);
    for (const consumer of this.consumers.values()) consumer.fail(error);
    this.consumers.clear();
  }
}
