import { setTimeout as sleep } from 'node:timers/promises';
import { Callers, type Held } from './callers.js';
import type { Lane } from './lanes.js';
import type { Ledger, Send } from './ledger.js';
import { Random } from './random.js';

const PAUSE_AFTER_ERROR_MS = 100;
const STREAM_LIFE_MS = 2000;

/** Producers and consumers that go on through every fault, each choosing a gateway anew for each request. */
export class Traffic {
  readonly callers: Callers;
  /** Queues that nobody polls for now. */
  readonly neglected = new Set<string>();
  confirmed = 0;
  readonly #ledger: Ledger;
  readonly #urls: string[];
  readonly #lanes: Lane[];
  readonly #seed: number;
  readonly #leaseMs: number;
  #starts = 0;
  #isProducing = false;
  #isConsuming = false;
  #producers: Promise<void>[] = [];
  #consumers: Promise<void>[] = [];

  constructor(ledger: Ledger, urls: string[], lanes: Lane[], seed: number, leaseMs = 3000) {
    this.#leaseMs = leaseMs;
    this.callers = new Callers(ledger);
    this.#ledger = ledger;
    this.#urls = urls;
    this.#lanes = lanes;
    this.#seed = seed;
  }

  start(): void {
    this.#isProducing = this.#isConsuming = true;
    const seed = this.#seed + this.#starts++;
    const actors = (role: string, count: (lane: Lane) => number, act: Actor): Promise<void>[] =>
      this.#lanes.flatMap((lane) =>
        Array.from({ length: count(lane) }, (_, index) => {
          const name = `${lane.queue}-${role}-${index}`;
          return act.call(this, lane, new Random(seed, name), name);
        }),
      );
    this.#producers = actors('producer', (lane) => lane.producers, this.#produce);
    this.#consumers = [
      ...actors('poller', (lane) => lane.pollers, this.#poll),
      ...actors('stream', (lane) => Number(lane.streamed ?? false), this.#stream),
    ];
  }

  /** Resolves when every send has its last answer. */
  async stopProducing(): Promise<void> {
    this.#isProducing = false;
    await Promise.all(this.#producers);
  }

  async stop(): Promise<void> {
    this.#isProducing = this.#isConsuming = false;
    await Promise.all([...this.#producers, ...this.#consumers]);
  }

  async #produce(lane: Lane, random: Random, name: string): Promise<void> {
    const share = (lane.backlog ?? Infinity) / lane.producers;
    let waiting: Send[] = [];
    while (this.#isProducing) {
      await sleep(random.between(0, 2 * lane.pauseMs));
      waiting = waiting.filter(({ entries }) => entries.every(({ deliveries }) => deliveries === 0));
      if (waiting.reduce((sum, { entries }) => sum + entries.length, 0) >= share) continue;
      const sizes = Array.from({ length: random.between(...lane.batch) }, () => random.between(...lane.size));
      const send = this.#ledger.open(lane.queue, sizes, lane.grouped ? name : undefined);
      if (random.chance(lane.keyed)) await this.#sendUntilConfirmed(send, lane, random);
      else await this.callers.send(random.pick(this.#urls), send, { raw: lane.raw });
      if (send.outcome !== 'confirmed') await sleep(PAUSE_AFTER_ERROR_MS);
      else {
        this.confirmed += sizes.length;
        if (lane.backlog) waiting.push(send);
      }
    }
  }

  /** Some attempts go to every gateway at once, and some are repeated after their success. */
  async #sendUntilConfirmed(send: Send, { raw }: Lane, random: Random): Promise<void> {
    const options = { key: `key-${send.entries[0]!.number}`, raw };
    do {
      const urls = random.chance(0.05) ? this.#urls : [random.pick(this.#urls)];
      await Promise.all(urls.map((url) => this.callers.send(url, send, options)));
      if (send.outcome !== 'confirmed') await sleep(PAUSE_AFTER_ERROR_MS);
    } while (this.#isConsuming && (send.outcome !== 'confirmed' || random.chance(0.05)));
  }

  async #poll({ queue, take, grouped }: Lane, random: Random): Promise<void> {
    while (this.#isConsuming) {
      const terms = {
        max: random.between(...take),
        waitMs: random.pick([0, 300, 300]),
        leaseMs: this.#leaseMs,
      };
      const url = random.pick(this.#urls);
      const held = this.neglected.has(queue) ? undefined : await this.callers.receive(url, queue, terms);
      if (held === undefined) await sleep(PAUSE_AFTER_ERROR_MS);
      else await this.#settle(url, held, random, grouped);
    }
  }

  async #stream({ queue }: Lane, random: Random): Promise<void> {
    while (this.#isConsuming) {
      const url = random.pick(this.#urls);
      const askedAt = this.#ledger.now();
      const opening = this.callers.at(url).stream(queue, `leaseMs=${this.#leaseMs}`);
      const stream = await opening.catch(() => undefined);
      const end = performance.now() + STREAM_LIFE_MS;
      do {
        await sleep(PAUSE_AFTER_ERROR_MS);
        await this.#settle(url, this.callers.hold(queue, stream?.messages.splice(0) ?? [], askedAt), random);
      } while (stream?.status === 200 && performance.now() < end);
      stream?.close();
    }
  }

  /** Mostly acks, often at the other gateway. Of a group it acks only the oldest, as order demands. */
  async #settle(origin: string, held: Held[], random: Random, inOrder = false): Promise<void> {
    // The lease is left to expire.
    if (random.chance(0.003)) return;
    const order = inOrder || random.chance(0.8) ? held : random.shuffled(held);
    const acks = random.chance(0.85) ? held.length : random.between(0, held.length);
    const url = random.chance(0.7) ? origin : random.pick(this.#urls);
    await Promise.all([
      this.callers.settle(url, 'nack', order.slice(acks)),
      this.callers.settle(url, 'ack', order.slice(0, acks)),
    ]);
  }
}

type Actor = (lane: Lane, random: Random, name: string) => Promise<void>;
