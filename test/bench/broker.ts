import { type Client, connect } from '../../server/client/index.js';
import { reconnectorOf } from '../../server/client/client.js';
import { type Artemis, startArtemis, uniqueName } from '../support/artemis.js';
import { javaUrl } from '../support/artemis-config.js';
import { freePort } from '../support/free-port.js';
import { startTcpProxy, type TcpProxy } from '../support/tcp-proxy.js';
import { until } from '../support/until.js';

export const ROUND_TRIP_MS = 20;
const COUNT_LAG_MS = 5000;

/** What lies between a contender and the broker. */
export type Network = 'loopback' | 'tls' | 'far';

/** The real broker, and the checks around each pass. */
export class Broker {
  readonly artemis: Artemis;
  readonly urls: Record<Network, string>;
  readonly #client: Client;
  readonly #proxy: TcpProxy;

  static async start(): Promise<Broker> {
    const tlsPort = await freePort();
    // With the default of 1,000, the broker's credit would at times hold rhea below the others' window.
    const artemis = await startArtemis({
      fullSpeed: true,
      acceptor: { amqpCredits: 4000, amqpLowCredits: 2000 },
      tlsPort,
    });
    return new Broker(artemis, await connect(artemis.url), await startTcpProxy(artemis.port), tlsPort);
  }

  private constructor(artemis: Artemis, client: Client, proxy: TcpProxy, tlsPort: number) {
    this.artemis = artemis;
    this.urls = { loopback: artemis.url, tls: javaUrl(tlsPort, { tls: true }), far: proxy.url };
    this.#client = client;
    this.#proxy = proxy;
    proxy.delay(ROUND_TRIP_MS / 2);
  }

  /** Each pass has a queue of its own, so that no earlier consumer can fetch ahead of the clock. */
  async newQueue(): Promise<string> {
    const queue = uniqueName('bench');
    await this.#client.createQueue(queue);
    return queue;
  }

  /** Runs `work` while the broker has that many more sessions, which do nothing. */
  async besideIdleSessions<Result>(count: number, work: () => Promise<Result>): Promise<Result> {
    const idle = await connect(this.artemis.url);
    try {
      const { connection } = await reconnectorOf(idle).ready();
      for (let opened = 0; opened < count; opened++) await connection.openSession('sending');
      return await work();
    } finally {
      await idle.close();
    }
  }

  /** Keeps a queue's consumers waiting until `fill` is done. */
  async whilePaused(queue: string, fill: () => Promise<unknown>): Promise<void> {
    await this.#client.manage(`queue.${queue}`, 'pause');
    await fill();
    await this.#client.manage(`queue.${queue}`, 'resume');
  }

  /** Waits, since the broker's count can lag behind a commit that it has confirmed. */
  async expectStored(queue: string, count: number): Promise<void> {
    const stored = async () => Number(await this.#client.manage(`queue.${queue}`, 'getDurableMessageCount'));
    await until(async () => (await stored()) === count, 'the count', COUNT_LAG_MS).catch(async () => {
      throw new Error(`${count} sends were confirmed, but ${await stored()} are stored`);
    });
    if (await this.#client.manage(`address.${queue}`, 'isPaging')) throw new Error('The broker is paging');
  }

  /** Checks that `count` messages arrived, looks at the first, and removes them all. */
  async expectAndPurge(queue: string, count: number, size: number | undefined): Promise<void> {
    await this.expectStored(queue, count);
    const consumer = this.#client.consume(queue, { windowBytes: 0 });
    const first = await consumer.receive({ waitMs: 30_000 });
    const body = first?.body as string | Buffer | undefined;
    if (first?.properties.region === undefined || (size !== undefined && body?.length !== size))
      throw new Error('The first message lacks its properties or its whole body');
    await first.ack();
    await consumer.close();
    await this.#client.manage(`queue.${queue}`, 'removeAllMessages');
    await this.expectEmpty(queue);
  }

  /** Waits, since not every peer's acks are confirmed. */
  async expectEmpty(queue: string): Promise<void> {
    const isEmpty = async () => Number(await this.#client.manage(`queue.${queue}`, 'getMessageCount')) === 0;
    await until(isEmpty, `queue ${queue} to be empty`);
  }

  async stop(): Promise<void> {
    await this.#client.close();
    await this.#proxy.close();
    await this.artemis.dispose();
  }
}
