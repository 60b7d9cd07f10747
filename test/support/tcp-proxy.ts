import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Server, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';

export type Direction = 'toServer' | 'toClient';

interface Faults {
  mode?: 'hold' | 'drop';
  /** Bytes still to pass before the cut. */
  cutAfter?: number;
  trickle?: { bytes: number; intervalMs: number };
}

const BOTH: Direction[] = ['toServer', 'toClient'];
/** What a delay keeps under way in one direction of one connection, like a TCP window. */
const DELAY_WINDOW_BYTES = 16 << 20;

/** A loopback proxy that breaks on command. Faults apply to present and future connections until `heal`. */
export class TcpProxy {
  /** Where new connections go. */
  targetPort: number;
  /** Connections taken so far, refused ones included. */
  accepted = 0;
  readonly forwarded: Record<Direction, number> = { toServer: 0, toClient: 0 };
  /** Makes a watcher for each direction of a new connection. It sees each chunk in time to set a fault. */
  watch: ((direction: Direction) => (chunk: Buffer) => void) | undefined;
  readonly #server: Server;
  readonly #clients = new Set<Socket>();
  readonly #sockets = new Set<Socket>();
  #faults: Record<Direction, Faults> = { toServer: {}, toClient: {} };
  #refusing = false;
  #delayMs = 0;
  #held: (() => void)[] = [];
  #port = 0;

  constructor(targetPort: number) {
    this.targetPort = targetPort;
    this.#server = createServer({ allowHalfOpen: true, noDelay: true }, (client) => this.#accept(client));
  }

  get port(): number {
    return this.#port;
  }

  get url(): string {
    return `tcp://127.0.0.1:${this.port}`;
  }

  /** Connections that clients hold open to the proxy. */
  get openConnections(): number {
    return [...this.#clients].filter((client) => !client.readableEnded).length;
  }

  async listen(): Promise<void> {
    await once(this.#server.listen(0, '127.0.0.1'), 'listening');
    this.#port = (this.#server.address() as AddressInfo).port;
  }

  /**
   * Passes each chunk on this long after it came, in both directions, without holding up the chunks behind it.
   * A round trip takes twice as long. Distance is no fault, so only `delay(0)` ends it.
   */
  delay(oneWayMs: number): void {
    this.#delayMs = oneWayMs;
  }

  /** Closes every present connection on both sides. What is held is lost. */
  cut(): void {
    for (const socket of this.#sockets) socket.destroy();
    this.#wake();
  }

  /** Passes exactly this many more bytes one way, then closes the connection that carried the last. Fires once. */
  cutAfter(direction: Direction, bytes: number): void {
    this.#faults[direction].cutAfter = bytes;
  }

  /** Discards what is sent one way. */
  drop(direction: Direction): void {
    this.#faults[direction].mode = 'drop';
    this.#wake();
  }

  /** Keeps back what is sent one way, a close included, until `heal`. The sender meets backpressure. */
  hold(direction: Direction): void {
    this.#faults[direction].mode = 'hold';
  }

  /** Holds both directions, like a network that has vanished. */
  silence(): void {
    for (const direction of BOTH) this.hold(direction);
  }

  /** Passes data in small pieces with a pause after each. */
  trickle({ bytes = 1, intervalMs = 1, direction = undefined as Direction | undefined } = {}): void {
    for (const way of direction ? [direction] : BOTH) this.#faults[way].trickle = { bytes, intervalMs };
  }

  /** Resets each new connection at once. Present ones carry on. */
  refuse(): void {
    this.#refusing = true;
  }

  /** Ends every fault and delivers what was held. */
  heal(): void {
    this.#faults = { toServer: {}, toClient: {} };
    this.#refusing = false;
    this.#wake();
  }

  async close(): Promise<void> {
    const closed = new Promise((resolve) => this.#server.close(resolve));
    this.cut();
    await closed;
  }

  #accept(client: Socket): void {
    this.accepted++;
    this.#track(client, this.#sockets);
    if (this.#refusing) return void client.resetAndDestroy();
    const server = connect({ port: this.targetPort, host: '127.0.0.1', allowHalfOpen: true, noDelay: true });
    this.#track(server, this.#sockets);
    this.#track(client, this.#clients);
    void this.#pump(client, server, 'toServer');
    void this.#pump(server, client, 'toClient');
  }

  #track(socket: Socket, set: Set<Socket>): void {
    set.add(socket);
    // An error also ends the socket's pump, which closes the other side.
    socket.on('error', () => socket.destroy()).on('close', () => set.delete(socket));
  }

  async #pump(from: Socket, to: Socket, direction: Direction): Promise<void> {
    const watcher = this.watch?.(direction);
    let passed = Promise.resolve();
    let bytesUnderWay = 0;
    try {
      for await (const chunk of from.iterator({ destroyOnReturn: false })) {
        const dueAt = performance.now() + this.#delayMs;
        bytesUnderWay += chunk.length;
        passed = passed.then(async () => {
          while (performance.now() < dueAt) await sleep(dueAt - performance.now());
          watcher?.(chunk);
          await this.#forward(chunk, to, direction);
          bytesUnderWay -= chunk.length;
        });
        passed.catch(() => from.destroy());
        if (this.#delayMs === 0 || bytesUnderWay > DELAY_WINDOW_BYTES) await passed;
      }
      await passed;
      await this.#whileHeld(to, direction);
      to.end();
    } catch {
      from.destroy();
      await Promise.allSettled([passed]);
      await this.#whileHeld(to, direction);
      to.destroy();
    }
  }

  /** Throws to cut the connection. */
  async #forward(chunk: Buffer, to: Socket, direction: Direction): Promise<void> {
    for (let rest = chunk; rest.length > 0;) {
      await this.#whileHeld(to, direction);
      const faults = this.#faults[direction];
      if (faults.mode === 'drop') return;
      const piece = rest.subarray(
        0,
        Math.min(faults.trickle?.bytes ?? Infinity, faults.cutAfter ?? Infinity),
      );
      rest = rest.subarray(piece.length);
      if (faults.cutAfter !== undefined) faults.cutAfter -= piece.length;
      const isLast = faults.cutAfter === 0;
      if (isLast) faults.cutAfter = undefined;
      this.forwarded[direction] += piece.length;
      await new Promise<void>((resolve, reject) =>
        to.write(piece, (error) => (error ? reject(error) : resolve())),
      );
      if (isLast) throw new Error('Cut');
      if (faults.trickle) await sleep(faults.trickle.intervalMs);
    }
  }

  async #whileHeld(to: Socket, direction: Direction): Promise<void> {
    while (this.#faults[direction].mode === 'hold' && !to.destroyed) {
      await new Promise<void>((resolve) => this.#held.push(resolve));
    }
  }

  #wake(): void {
    for (const resume of this.#held.splice(0)) resume();
  }
}

export async function startTcpProxy(targetPort: number): Promise<TcpProxy> {
  const proxy = new TcpProxy(targetPort);
  await proxy.listen();
  return proxy;
}
