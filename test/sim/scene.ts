import { EventEmitter, setMaxListeners } from 'node:events';
import type { SettingsInput } from '../../schemas/settings/settings.js';
import type { Client, ClientOptions } from '../../server/client/index.js';
import { sleep } from '../../server/support/index.js';
import { Books } from './books.js';
import type { Lane, Plan } from './plan.js';
import { Rig, type Replica } from './rig.js';
import type { Dice } from './world/dice.js';
import type { World } from './world/world.js';

/** One replica's place. After a kill, a new replica takes it, under a new name. */
export class Seat extends EventEmitter<{ starting: [host: string] }> {
  replica!: Replica;
  #lives = 0;

  /** Actors may add to `settings` until the scene has started. */
  constructor(
    private readonly scene: Scene,
    readonly name: string,
    readonly settings: SettingsInput,
  ) {
    super();
  }

  async start(): Promise<void> {
    const name = this.#lives++ === 0 ? this.name : `${this.name}${this.#lives}`;
    const { rig, plan, world } = this.scene;
    world.network.route(name).quality = world.dice(`link ${name}`).pick(plan.links);
    this.emit('starting', name);
    const broker = `${rig.urlFor(name)}?minLargeMessageSize=${plan.minLargeBytes}`;
    this.replica = await rig.startReplica({ ...this.settings, broker }, name);
  }
}

/** What an actor is given. */
export interface Part {
  scene: Scene;
  name: string;
  dice: Dice;
  lane: Lane;
  /** The replica that it usually calls. */
  seat: Seat;
}

/** It must await `scene.started` before it calls anything, and end soon after `scene.ended` fires. */
export type Actor = (part: Part) => Promise<void>;

interface Disturbance {
  /** Undefined is everyone. */
  host: string | undefined;
  until: number;
}

/** One seed's run, as actors and checks see it. */
export class Scene {
  readonly rig: Rig;
  readonly books: Books;
  readonly seats: Seat[];
  readonly started: Promise<void>;
  /** The settings of each library client, by host. */
  readonly clientOptions = new Map<string, ClientOptions>();
  readonly #ending = new AbortController();
  readonly #disturbances: Disturbance[] = [];
  readonly #retired = new Set<string>();
  #onStarted!: () => void;

  constructor(
    readonly world: World,
    readonly plan: Plan,
  ) {
    this.rig = new Rig(world);
    this.books = new Books(world, this.rig.wire);
    this.seats = plan.replicas.map((settings, index) => new Seat(this, 'abc'[index]!, settings));
    setMaxListeners(0, this.ended);
    this.started = new Promise((resolve) => (this.#onStarted = resolve));
  }

  /** During the storm actors misbehave and faults strike. Afterwards workers just ack, until the queues are empty. */
  get isStormy(): boolean {
    return this.world.now < this.plan.stormMs;
  }

  get ended(): AbortSignal {
    return this.#ending.signal;
  }

  /** When the last fault so far stops being an excuse. */
  get calmFrom(): number {
    return Math.max(0, ...this.#disturbances.map(({ until }) => until));
  }

  async start(): Promise<void> {
    const { rig, plan } = this;
    const addressSettings = Object.fromEntries(plan.lanes.map(({ queue, address }) => [queue, address]));
    const broker = await rig.startBroker({ addressSettings });
    for (const { queue, options } of plan.lanes) broker.createQueue(queue, options);
    for (const seat of this.seats) await seat.start();
    this.#onStarted();
  }

  end(): void {
    this.#ending.abort();
  }

  /** A library client for one actor, whose name is the host of its links. */
  async connect({ name, dice }: Part, options: ClientOptions = {}): Promise<Client> {
    await this.started;
    const { links, minLargeBytes, timeoutMs } = this.plan;
    this.world.network.route(name).quality = dice.pick(links);
    const all = {
      callTimeout: timeoutMs,
      minLargeMessageSize: minLargeBytes,
      initialConnectAttempts: -1,
      ...options,
    };
    this.clientOptions.set(name, all);
    return this.rig.connect(all, name);
  }

  replicaOn(host: string): Replica | undefined {
    return this.rig.replicas.find(({ name }) => name === host);
  }

  /** Announces a fault. For so long, calls at this host, or at any, may fail or be late. */
  disturb(host: string | undefined, forMs: number): void {
    this.#disturbances.push({ host, until: this.world.now + forMs });
  }

  /** The host's process is ending, so any call there may fail from now on. */
  retire(host: string): void {
    this.#retired.add(host);
    this.disturb(host, 0);
  }

  isRetired(host: string): boolean {
    return this.#retired.has(host);
  }

  /** Whether no fault has troubled this host, or any, from `since` until now. */
  isCalm(since: number, host?: string): boolean {
    if (this.#retired.has(host!)) return false;
    return this.#disturbances.every(
      (each) => each.until < since || (host !== undefined && each.host !== undefined && each.host !== host),
    );
  }

  /** A sleep that the end of the scene cuts short. */
  pause(ms: number): Promise<void> {
    return sleep(ms, this.ended).catch(() => {});
  }
}
