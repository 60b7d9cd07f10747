import { addressSettingsOf } from '../../client/admin/address-settings.js';
import { figuresOfAll } from '../../client/admin/figures.js';
import type { QueueFigures } from '../../client/admin/figures.js';
import { managementOf } from '../../client/admin/management.js';
import { perConnection } from '../../client/connection/connection-state.js';
import type { ConnectionState } from '../../client/connection/connection-state.js';
import { ignore, time, waitAtMost } from '../../support/index.js';

export interface ReadQueue extends QueueFigures {
  holdsDeadLetters: boolean;
  /** What happened since an earlier reading, if there is one. */
  flow: { inRate: number; outRate: number; earlierCount: number } | undefined;
}

export interface Reading {
  queues: ReadQueue[];
  /** By `time.now()`. */
  at: number;
  epochMs: number;
}

const MIN_REST_MS = 1000;
/** After a reading, the broker is left alone for this many times as long as it took. */
const REST_FACTOR = 4;
const MAX_REST_MS = 3000;
/** How long a caller waits for a new reading, if there is a recent one to give in its place. */
const PATIENCE_MS = 200;
const RECENT_MS = 30_000;
const RATE_WINDOW_MS = 10_000;
const ADDRESSES_PER_READING = 200;
const SETTINGS_KEPT_MS = 300_000;

/**
 * The figures of all queues of one broker. It reads them only when asked, and all callers share a reading, so the
 * broker's work does not grow with the number of people who watch.
 */
class QueueReadings {
  readonly #state: ConnectionState;
  /** Oldest first. */
  #readings: Reading[] = [];
  #underWay: Promise<Reading> | undefined;
  #restUntil = -Infinity;
  /** Where the dead and the expired messages of each address go. */
  readonly #graves = new Map<string, { addresses: (string | undefined)[]; at: number }>();

  constructor(state: ConnectionState) {
    this.#state = state;
  }

  async latest(): Promise<Reading> {
    const last = this.#readings.at(-1);
    if (last && time.now() < this.#restUntil) return last;
    const next = (this.#underWay ??= this.#read().finally(() => (this.#underWay = undefined)));
    if (last === undefined || time.now() - last.at > RECENT_MS) return next;
    next.catch(ignore);
    await waitAtMost(next, PATIENCE_MS);
    return this.#readings.at(-1) ?? last;
  }

  /** The broker does not mark a dead-letter queue. Only the settings of other addresses name its address. */
  async holdsDeadLetters(address: string): Promise<boolean> {
    if (this.#readings.length === 0) await this.latest();
    await this.#learnGraves([address]);
    return this.#allGraves().has(address);
  }

  async #read(): Promise<Reading> {
    const startedAt = time.now();
    const figures = await figuresOfAll(managementOf(this.#state));
    const [at, epochMs] = [time.now(), time.epochMs()];
    const addresses = new Set(
      figures.toSorted((a, b) => b.addedCount - a.addedCount).map(({ address }) => address),
    );
    for (const address of this.#graves.keys()) if (!addresses.has(address)) this.#graves.delete(address);
    await this.#learnGraves([...addresses]);
    const graves = this.#allGraves();

    const recent = this.#readings.filter((reading) => at - reading.at <= RECENT_MS);
    const inWindow = recent.filter((reading) => at - reading.at <= RATE_WINDOW_MS);
    const baseline = inWindow[0] ?? recent.at(-1);
    const before = new Map(baseline?.queues.map((queue) => [queue.name, queue]));
    const seconds = (at - (baseline?.at ?? at)) / 1000;
    const queues = figures.map((queue) => ({
      ...queue,
      holdsDeadLetters: graves.has(queue.address),
      flow: baseline && flowOf(queue, before.get(queue.name), seconds),
    }));
    const reading = { queues, at, epochMs };
    this.#readings = [...inWindow, reading];
    this.#restUntil = at + Math.min(Math.max((at - startedAt) * REST_FACTOR, MIN_REST_MS), MAX_REST_MS);
    return reading;
  }

  /** Asks about the first addresses that are not known, so that thousands of them are learned over some readings. */
  async #learnGraves(addresses: readonly string[]): Promise<void> {
    const at = time.now();
    const isDue = (address: string): boolean =>
      at - (this.#graves.get(address)?.at ?? -Infinity) > SETTINGS_KEPT_MS;
    const learn = async (address: string): Promise<void> => {
      const { deadLetterAddress, expiryAddress } = await addressSettingsOf(this.#state, address);
      this.#graves.set(address, { addresses: [deadLetterAddress, expiryAddress], at });
    };
    await Promise.all(addresses.filter(isDue).slice(0, ADDRESSES_PER_READING).map(learn));
  }

  #allGraves(): Set<string | undefined> {
    return new Set([...this.#graves.values()].flatMap(({ addresses }) => addresses));
  }
}

export const readingsOf = perConnection((state) => new QueueReadings(state));

/** What has left is what came and is not there, whether it was acked, expired, dead-lettered or deleted. */
function flowOf(now: QueueFigures, before: QueueFigures | undefined, seconds: number): ReadQueue['flow'] {
  // A queue that is new, or was deleted and made again, counts from nothing.
  const { addedCount, messageCount } =
    before && before.addedCount <= now.addedCount ? before : { addedCount: 0, messageCount: 0 };
  const came = now.addedCount - addedCount;
  const left = Math.max(came - (now.messageCount - messageCount), 0);
  return { inRate: came / seconds, outRate: left / seconds, earlierCount: messageCount };
}
