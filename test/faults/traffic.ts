import { setTimeout as sleep } from 'node:timers/promises';
import type { AmqpSender } from './amqp-sender.js';
import { Callers, type Held } from './callers.js';
import type { Lane } from './lanes.js';
import type { Ledger, Send } from './ledger.js';
import { Random } from './random.js';

const PAUSE_MS = 100;
const STREAM_LIFE_MS = 2000;

const SHARE_WITHOUT_CORE_FORM = 0.02;

export interface TrafficOptions {
  seed: number;
  leaseMs?: number;
  /** The most messages a second on each lane. */
  rate?: number;
  /** For the lanes that use AMQP. */
  amqp?: AmqpSender;
}

/** Producers and consumers that go on through every fault, each choosing a gateway anew for each request. */
export class Traffic {
  readonly callers: Callers;
  readonly lanes: Lane[];
  /** Queues that nobody polls for now. */
  readonly neglected = new Set<string>();
  confirmed = 0;
  readonly #ledger: Ledger;
  readonly #urls: string[];
  readonly #seed: number;
  readonly #leaseMs: number;
  readonly #rate: number;
  readonly #amqp: AmqpSender | undefined;
  #starts = 0;
  #isProducing = false;
  #isConsuming = false;
  #producers: Promise<void>[] = [];
  #consumers: Promise<void>[] = [];

  constructor(ledger: Ledger, urls: string[], lanes: Lane[], options: TrafficOptions) {
    const { seed, leaseMs = 3000, rate = Infinity, amqp } = options;
    this.#rate = rate;
    this.#amqp = amqp;
    this.#leaseMs = leaseMs;
    this.callers = new Callers(ledger);
    this.#ledger = ledger;
    this.#urls = urls;
    this.lanes = lanes;
    this.#seed = seed;
  }

  start(): void {
    this.#isProducing = this.#isConsuming = true;
    const seed = this.#seed + this.#starts++;
    const actors = (role: string, count: (lane: Lane) => number, act: Actor): Promise<void>[] =>
      this.lanes.flatMap((lane) =>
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
      const count = Math.min(random.between(...lane.batch), this.#rate);
      const sizes = Array.from({ length: count }, () => random.logBetween(...lane.size));
      const group = lane.groups === undefined ? undefined : `${name}-${random.between(1, lane.groups)}`;
      const send = this.#ledger.open(lane.queue, sizes, group);
      const throttle = sleep((1000 * count * lane.producers) / this.#rate);
      await this.#send(send, lane, random);
      await throttle;
      if (send.outcome !== 'confirmed') await sleep(PAUSE_MS);
      else {
        this.confirmed += sizes.length;
        if (lane.backlog) waiting.push(send);
      }
    }
  }

  async #send(send: Send, lane: Lane, random: Random): Promise<void> {
    if (lane.amqp) {
      if (random.chance(SHARE_WITHOUT_CORE_FORM)) await this.#amqp!.sendWithoutCoreForm(random);
      this.#ledger.answered(send, await this.#amqp!.send(send.entries[0]!));
    } else if (random.chance(lane.keyed)) {
      await this.#sendUntilConfirmed(send, lane, random);
    } else {
      await this.callers.send(random.pick(this.#urls), send, { raw: lane.raw });
    }
  }

  /** Some attempts go to every gateway at once, and some are repeated after their success. */
  async #sendUntilConfirmed(send: Send, { raw, repeated = 0.05 }: Lane, random: Random): Promise<void> {
    const options = { key: `key-${send.entries[0]!.number}`, raw };
    send.attempted = [this.#ledger.now(), Infinity];
    for (;;) {
      const urls = random.chance(0.05) ? this.#urls : [random.pick(this.#urls)];
      await Promise.all(urls.map((url) => this.callers.send(url, send, options)));
      if (!this.#isConsuming || (send.outcome === 'confirmed' && !random.chance(repeated))) break;
      await sleep(random.between(0, 2 * PAUSE_MS));
    }
    send.attempted[1] = this.#ledger.now();
  }

  async #poll(lane: Lane, random: Random): Promise<void> {
    const { queue, take } = lane;
    while (this.#isConsuming) {
      const terms = {
        max: random.between(...take),
        waitMs: random.pick([0, 300, 300]),
        leaseMs: this.#leaseMs,
      };
      const url = random.pick(this.#urls);
      const held = this.neglected.has(queue) ? undefined : await this.callers.receive(url, queue, terms);
      if (held === undefined) await sleep(PAUSE_MS);
      else if (held.length === 0) await sleep(random.between(0, PAUSE_MS));
      else await this.#settle(url, held, lane, random);
    }
  }

  async #stream(lane: Lane, random: Random): Promise<void> {
    const { queue } = lane;
    while (this.#isConsuming) {
      const url = random.pick(this.#urls);
      const askedAt = this.#ledger.now();
      const opening = this.callers.at(url).stream(queue, `leaseMs=${this.#leaseMs}`);
      const stream = await opening.catch(() => undefined);
      const end = performance.now() + STREAM_LIFE_MS;
      do {
        await sleep(PAUSE_MS);
        const held = this.callers.hold(queue, stream?.messages.splice(0) ?? [], askedAt);
        await this.#settle(url, held, lane, random);
      } while (stream?.status === 200 && performance.now() < end);
      stream?.close();
    }
  }

  /** Mostly acks, often at the other gateway. Of a group it acks only the oldest, as order demands. */
  async #settle(origin: string, held: Held[], { groups, nextStage }: Lane, random: Random): Promise<void> {
    // The lease is left to expire.
    if (random.chance(0.003)) return;
    const order = groups || random.chance(0.8) ? held : random.shuffled(held);
    const acks = random.chance(0.85) ? held.length : random.between(0, held.length);
    const url = random.chance(0.7) ? origin : random.pick(this.#urls);
    await Promise.all([
      this.callers.settle(url, 'nack', order.slice(acks)),
      nextStage === undefined
        ? this.callers.settle(url, 'ack', order.slice(0, acks))
        : this.callers.forward(url, order.slice(0, acks), nextStage, random.chance(0.1)),
    ]);
  }
}

type Actor = (lane: Lane, random: Random, name: string) => Promise<void>;
