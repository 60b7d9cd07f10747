import { once } from 'node:events';
import { isDeepStrictEqual } from 'node:util';
import * as assert from 'uvu/assert';
import { type Client, connect } from '../../../server/client/index.js';
import type { QueueSettings } from '../../support/artemis-options.js';
import { uniqueName } from '../../support/artemis.js';
import type { JavaPeer, JmsMessage } from '../../support/java-peer.js';
import { until } from '../../support/until.js';
import { type Message, type Verdict, type Way, WAYS, WORKERS } from './workers.js';

const PATIENCE_MS = 60_000;
const NOTIFICATIONS = 'activemq.notifications';

/** A broker, with a client to read its counters. */
export interface Node {
  url: string;
  operator: Client;
}

export interface Delivery extends Message {
  worker: Worker;
  startedAt: number;
  /** When the worker gave its verdict. */
  endedAt: number;
}

export interface Worker {
  /** The errors that it was given. */
  problems: string[];
  stop(): Promise<void>;
}

interface Place {
  node?: Node;
  queue?: string;
}

interface WorkOptions extends Place {
  /** Acks unless it gives `nack`. */
  handle?: (message: Message) => Verdict | void | Promise<Verdict | void>;
  neverPauses?: boolean;
}

export async function nodeAt(url: string): Promise<Node> {
  return { url, operator: await connect(url) };
}

/** `['1', '2', ...]`, both ends included. */
export function numbers(first: number, last: number): string[] {
  return Array.from({ length: last - first + 1 }, (_, index) => String(first + index));
}

/** One run of a scenario: a queue of its own, a Java sender, and workers that receive in one way. */
export class Scene {
  readonly queue: string;
  /** Of all workers, in the order in which they began. */
  readonly deliveries: Delivery[] = [];
  readonly #way: Way;
  readonly #peer: JavaPeer;
  readonly #node: Node;
  readonly #workers: Worker[] = [];
  readonly #closers: (() => Promise<unknown>)[] = [];

  constructor(way: Way, peer: JavaPeer, node: Node, prefix: string) {
    this.queue = uniqueName(`${prefix}.${way}`);
    this.#way = way;
    this.#peer = peer;
    this.#node = node;
  }

  get bodies(): string[] {
    return this.deliveries.map(({ body }) => body);
  }

  createQueue(settings: QueueSettings = {}, { node = this.#node, queue = this.queue }: Place = {}) {
    return this.#peer.createQueue({ ...settings, url: node.url, queue });
  }

  async send(messages: (string | JmsMessage)[], { node = this.#node, queue = this.queue }: Place = {}) {
    await this.#peer.send({ url: node.url, queue, messages, transacted: true });
  }

  /** One of the broker's numbers for the queue, such as `MessageCount`. */
  async count(name: string, { node = this.#node, queue = this.queue }: Place = {}): Promise<number> {
    return Number(await node.operator.manage(`queue.${queue}`, `get${name}`));
  }

  async untilCount(name: string, wanted: number, place: Place = {}): Promise<void> {
    const isThere = async (): Promise<boolean> => (await this.count(name, place)) === wanted;
    // The broker's count can miss a message that is just being delivered, so it is asked twice.
    await this.until(async () => (await isThere()) && isThere(), `a ${name} of ${wanted}`);
  }

  async untilDelivered(count: number): Promise<void> {
    await this.until(() => this.deliveries.length >= count, `${count} deliveries`);
  }

  async until(condition: () => unknown, what: string): Promise<void> {
    await until(condition, what, PATIENCE_MS).catch((error) => {
      const bodies = this.bodies.slice(-30).map((body) => body.slice(0, 20));
      const problems = new Set(this.#workers.flatMap((worker) => worker.problems));
      const lines = [error.message, `${this.bodies.length} deliveries, ending in ${bodies}`, ...problems];
      throw new Error(lines.slice(0, 5).join('\n'), { cause: error });
    });
  }

  /** Gives a function that tells how many consumers have been opened on the queue since now. */
  async countOpenings(node = this.#node): Promise<() => Promise<number>> {
    const place = { node, queue: uniqueName('openings') };
    const filter = `_AMQ_NotifType = 'CONSUMER_CREATED' AND _AMQ_RoutingName = '${this.queue}'`;
    await this.createQueue({ address: NOTIFICATIONS, routingType: 'MULTICAST', filter }, place);
    this.#closers.push(() => node.operator.deleteQueue(place.queue));
    return () => this.count('MessageCount', place);
  }

  /** Starts a worker. A message that it holds when it is stopped is nacked. */
  work({
    node = this.#node,
    queue = this.queue,
    handle = () => {},
    neverPauses = false,
  }: WorkOptions = {}): Worker {
    const stopping = new AbortController();
    const { signal } = stopping;
    const stopped = once(signal, 'abort').then((): Verdict => 'nack');
    const problems: string[] = [];
    const onProblem = (problem: unknown): void => void problems.push(String(problem));
    const ended = WORKERS[this.#way]({
      peer: this.#peer,
      brokerUrl: node.url,
      queue,
      neverPauses,
      signal,
      onProblem,
      atEnd: (close) => this.#closers.push(close),
      handle: async (message) => {
        if (signal.aborted) return 'nack';
        const delivery = { ...message, worker, startedAt: performance.now(), endedAt: Infinity };
        this.deliveries.push(delivery);
        const verdict = await Promise.race([handle(message), stopped]);
        delivery.endedAt = performance.now();
        return verdict ?? 'ack';
      },
    }).catch(onProblem);
    const worker: Worker = { problems, stop: () => (stopping.abort(), ended) };
    this.#workers.push(worker);
    return worker;
  }

  /** Starts a worker, and waits until the broker has one consumer more. */
  async attach(options: WorkOptions = {}): Promise<Worker> {
    const before = await this.count('ConsumerCount', options);
    const worker = this.work(options);
    await this.until(async () => (await this.count('ConsumerCount', options)) > before, 'a consumer');
    return worker;
  }

  async close(): Promise<void> {
    await Promise.all(this.#workers.map((worker) => worker.stop()));
    await Promise.all(this.#closers.map((close) => close()));
  }
}

/** Keeps a worker busy with one message until it is released. */
export function holdAt(heldBody: string) {
  let release = (): void => {};
  const released = new Promise<void>((resolve) => (release = resolve));
  return { release, handle: ({ body }: Message) => (body === heldBody ? released : undefined) };
}

/**
 * Gives a function that plays a scenario in every way at once, each on a queue whose name starts with `prefix`.
 * Java and the gateway must all give the expected outcome.
 */
export function parityOn(peer: JavaPeer, node: Node) {
  return async (prefix: string, expected: unknown, play: (scene: Scene) => Promise<unknown>) => {
    const differences: string[] = [];
    const playIn = async (way: Way): Promise<void> => {
      const scene = new Scene(way, peer, node, prefix);
      const outcome = await play(scene).catch(String);
      await scene.close();
      if (!isDeepStrictEqual(outcome, expected)) differences.push(`${way}: ${JSON.stringify(outcome)}`);
    };
    await Promise.all(WAYS.map(playIn));
    assert.ok(differences.length === 0, [`Expected ${JSON.stringify(expected)}`, ...differences].join('; '));
  };
}
