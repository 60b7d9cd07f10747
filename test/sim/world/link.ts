import type { TcpNetConnectOpts } from 'node:net';
import { Duplex } from 'node:stream';
import type { Dice } from './dice.js';
import type { Scheduler } from './scheduler.js';

/** How a link carries bytes, each way. */
export interface LinkQuality {
  latencyMs: number;
  /** Each write takes up to this much longer. Order is kept. */
  jitterMs: number;
  bytesPerMs: number;
  /** What the kernels hold. Past it, a write waits. */
  windowBytes: number;
  /** How likely a write is to arrive in two pieces, parted at any byte. */
  splitChance: number;
}

export const LOOPBACK: LinkQuality = {
  latencyMs: 0.05,
  jitterMs: 0,
  bytesPerMs: 1_000_000,
  windowBytes: 4 * 1024 * 1024,
  splitChance: 0,
};

/** Sees a link's bytes where the server does. */
export interface Tap {
  serverRead(bytes: Buffer): void;
  serverWrote(bytes: Buffer): void;
  serverClosed(): void;
}

export type Direction = 'toServer' | 'toClient';

/** A piece of data, the orderly end, or a reset. */
type Segment = Buffer | 'fin' | 'reset';

/** The part of `net.Socket` that the code under test uses. */
export class SimSocket extends Duplex {
  localAddress = '';
  localPort = 0;
  remoteAddress = '';
  remotePort = 0;
  outgoing: Pipe | undefined;
  onread: TcpNetConnectOpts['onread'];

  constructor() {
    super({ allowHalfOpen: false });
  }

  override _read(): void {}

  override _writev(chunks: { chunk: Buffer }[], done: () => void): void {
    this.outgoing!.write(Buffer.concat(chunks.map(({ chunk }) => chunk)), done);
  }

  override _final(done: () => void): void {
    this.outgoing?.end('fin');
    done();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.outgoing?.end('reset');
    done(error);
  }

  /** A lent chunk is spoiled after its turn, which shows up anyone who kept it. */
  take(bytes: Buffer): void {
    if (this.onread === undefined) return void this.emit('data', bytes);
    const buffer = this.onread.buffer as Buffer;
    for (let offset = 0; offset < bytes.length && !this.destroyed; offset += buffer.length) {
      const length = bytes.copy(buffer, 0, offset);
      this.onread.callback(length, buffer);
      buffer.fill(0xdb, 0, length);
    }
  }

  setNoDelay = (): this => this;
  setKeepAlive = (): this => this;
  ref = (): this => this;
  unref = (): this => this;
  resetAndDestroy = (): this => this.destroy();
}

/** One direction of a link. */
class Pipe {
  /** The link breaks when this many more bytes have arrived. */
  bytesUntilCut = Infinity;
  readonly #arrived: Segment[] = [];
  #lastArrival = 0;
  #unreadBytes = 0;
  #blockedWrite: (() => void) | undefined;

  constructor(
    private readonly link: Link,
    private readonly direction: Direction,
    private readonly reader: SimSocket,
  ) {
    reader.on('resume', () => link.scheduler.after(0, () => this.deliver()));
  }

  write(bytes: Buffer, done: () => void): void {
    const { quality, dice, tap } = this.link;
    if (this.direction === 'toClient') tap?.serverWrote(bytes);
    const isSplit = bytes.length > 1 && dice.chance(quality.splitChance);
    const part = isSplit ? dice.between(1, bytes.length - 1) : 0;
    if (isSplit) this.#carry(bytes.subarray(0, part), part);
    this.#carry(bytes.subarray(part), bytes.length - part);
    if ((this.#unreadBytes += bytes.length) > quality.windowBytes) this.#blockedWrite = done;
    else done();
  }

  end(how: 'fin' | 'reset'): void {
    this.#carry(how, 0);
  }

  /** Hands the reader one segment, so that whatever that sets off has run before the next. */
  deliver(): void {
    const { link, reader } = this;
    const segment = this.#arrived[0];
    if (segment === undefined || link.isSilent) return;
    if (typeof segment !== 'string' && !reader.destroyed && !reader.readableFlowing) return;
    this.#arrived.shift();
    if (this.#arrived.length > 0) link.scheduler.after(0, () => this.deliver());
    if (reader.destroyed) return;
    if (segment === 'fin') reader.push(null);
    else if (segment === 'reset') reset(reader);
    else this.#read(segment);
  }

  #carry(segment: Segment, bytes: number): void {
    const { scheduler, quality, dice } = this.link;
    const earliest = scheduler.now + quality.latencyMs + dice.upTo(quality.jitterMs);
    this.#lastArrival = Math.max(earliest, this.#lastArrival) + bytes / quality.bytesPerMs;
    scheduler.at(this.#lastArrival, () => {
      if (this.#arrived.push(segment) === 1) this.deliver();
    });
  }

  #read(segment: Buffer): void {
    const bytes = segment.subarray(0, Math.min(this.bytesUntilCut, segment.length));
    if (this.direction === 'toServer') this.link.tap?.serverRead(bytes);
    if (bytes.length > 0) this.reader.take(bytes);
    if ((this.bytesUntilCut -= bytes.length) === 0) return this.link.cut();
    if ((this.#unreadBytes -= bytes.length) > this.link.quality.windowBytes) return;
    const done = this.#blockedWrite;
    this.#blockedWrite = undefined;
    if (done) this.link.scheduler.after(0, done);
  }
}

function reset(socket: SimSocket): void {
  if (socket.writableFinished && socket.readableEnded) return;
  socket.destroy(Object.assign(new Error('read ECONNRESET'), { code: 'ECONNRESET' }));
}

/** One TCP connection. */
export class Link {
  readonly server = new SimSocket();
  tap: Tap | undefined;
  /** Told when `cut` breaks it, whoever asked. */
  onCut: (() => void) | undefined;
  readonly #pipes: Record<Direction, Pipe>;
  #isCut = false;
  #silences = 0;

  constructor(
    readonly scheduler: Scheduler,
    readonly dice: Dice,
    /** The name that the client dialled. */
    readonly host: string,
    readonly client: SimSocket,
    public quality: LinkQuality,
  ) {
    this.#pipes = {
      toServer: (client.outgoing = new Pipe(this, 'toServer', this.server)),
      toClient: (this.server.outgoing = new Pipe(this, 'toClient', client)),
    };
    this.server.once('close', () => this.tap?.serverClosed());
  }

  get isSilent(): boolean {
    return this.#isCut || this.#silences > 0;
  }

  /** Nothing more gets through, and each end soon hears of it. */
  cut(): void {
    if (this.#isCut) return;
    this.#isCut = true;
    this.onCut?.();
    for (const socket of [this.client, this.server])
      this.scheduler.after(this.dice.upTo(2 * this.quality.latencyMs), () => reset(socket));
  }

  cutAfter(direction: Direction, bytes: number): void {
    this.#pipes[direction].bytesUntilCut = bytes;
  }

  /** Nothing gets through, and neither end is told, until the result is called. */
  silence(): () => void {
    this.#silences++;
    return () => {
      this.#silences--;
      for (const pipe of Object.values(this.#pipes)) this.scheduler.after(0, () => pipe.deliver());
    };
  }
}
