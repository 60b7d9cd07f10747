import { errorMessage } from '../../../codec/index.js';
import type { CoreMessage } from '../../../codec/index.js';
import { hasCode } from '../errors.js';
import { filterLiteral, narrowed } from './filters.js';
import type { Management } from './management.js';
import type { QueueInfo } from './queues.js';

export const ORIGINAL_QUEUE = '_AMQ_ORIG_QUEUE';
export const ORIGINAL_ADDRESS = '_AMQ_ORIG_ADDRESS';
/** The property in which a rejected message carries its caller's reason. */
export const REJECT_REASON = 'corewireRejectReason';

/** Yields copies of the queue's ready messages that match. */
export type Browse = (filter: string) => AsyncIterable<{ wireMessage: CoreMessage }>;

/** Keeps a filter with a list of names well inside one frame. */
const MAX_LIST_CHARACTERS = 20_000;

/**
 * Counts the ready messages of a queue that match a filter. Older brokers count only among the first 200
 * (management-browse-page-size). They do show any match by its rank, so there a count is found by bisection.
 */
export class MessageCounter {
  readonly #management: Management;
  readonly #queue: QueueInfo;
  readonly #browse: Browse;
  #stopsEarly: Promise<boolean> | undefined;

  constructor(management: Management, queue: QueueInfo, browse: Browse) {
    this.#management = management;
    this.#queue = queue;
    this.#browse = browse;
  }

  async count(filter: string): Promise<number> {
    return this.#countOn(filter, sum(await this.#countByOrigin(filter)));
  }

  async hasAny(filter: string): Promise<boolean> {
    if (await this.#isCountCut()) return this.#hasAtLeast(filter, 1);
    return sum(await this.#countByOrigin(filter)) > 0;
  }

  /** How many match, and how many of those came from each queue. */
  async countOrigins(filter: string): Promise<{ total: number; origins: Map<string, number> }> {
    const origins = await this.#countByOrigin(filter);
    const total = await this.#countOn(filter, sum(origins));
    const from = (name: string): string => narrowed(filter, `${ORIGINAL_QUEUE} = ${filterLiteral(name)}`);
    origins.delete('null');
    for (const [name, seen] of origins) origins.set(name, await this.#countOn(from(name), seen));
    if (total === sum(origins)) return { total, origins };
    const marked = await this.count(narrowed(filter, `${ORIGINAL_QUEUE} IS NOT NULL`));
    if (marked <= sum(origins)) return { total, origins };

    // Older brokers also miss an AMQP message's origin when they group, but not in a filter. So halve the candidates.
    const search = async (names: string[]): Promise<void> => {
      const list = listOf(names);
      const mayHaveAny =
        list.length > MAX_LIST_CHARACTERS ||
        (await this.hasAny(narrowed(filter, `${ORIGINAL_QUEUE} IN (${list})`)));
      if (!mayHaveAny) return;
      const [name] = names as [string];
      if (names.length === 1) origins.set(name, await this.count(from(name)));
      else for (const half of [names.splice(0, names.length >> 1), names]) await search(half);
    };
    await search(await this.#management.ask<string[]>('broker', 'getQueueNames'));

    // The others came from queues that are gone, whose names only the messages themselves tell.
    while (marked > sum(origins)) {
      const name = await this.#anotherOrigin(filter, [...origins.keys()]);
      if (name === undefined || origins.has(name)) break;
      origins.set(name, await this.count(from(name)));
    }
    return { total, origins };
  }

  async #anotherOrigin(filter: string, known: readonly string[]): Promise<string | undefined> {
    const list = listOf(['', ...known]);
    if (list.length > MAX_LIST_CHARACTERS) return undefined;
    try {
      for await (const { wireMessage } of this.#browse(
        narrowed(filter, `${ORIGINAL_QUEUE} NOT IN (${list})`),
      ))
        return String(wireMessage.properties.get(ORIGINAL_QUEUE));
    } catch (error) {
      if (!hasCode(error, 'SECURITY_EXCEPTION')) throw error;
    }
    return undefined;
  }

  /** The key "null" means no origin. */
  async #countByOrigin(filter: string): Promise<Map<string, number>> {
    const json = await this.#ask<string>('countMessages', filter, ORIGINAL_QUEUE);
    return new Map(Object.entries(JSON.parse(json) as Record<string, number>));
  }

  /** The whole count, given what the broker has counted. */
  async #countOn(filter: string, seen: number): Promise<number> {
    if (!(await this.#isCountCut())) return seen;
    let [least, most] = [seen, this.#queue.messageCount];
    // Often the broker has seen all that match, so the first guess is one more.
    for (let guess = least + 1; least < most; guess = Math.ceil((least + most) / 2)) {
      if (await this.#hasAtLeast(filter, guess)) least = guess;
      else most = guess - 1;
    }
    return least;
  }

  #isCountCut(): Promise<boolean> {
    return (this.#stopsEarly ??= this.#countByOrigin('').then(
      (counts) => sum(counts) < this.#queue.messageCount && this.#hasAtLeast('', sum(counts) + 1),
    ));
  }

  /** Asks for page number `count` of a list with one match on each page. */
  async #hasAtLeast(filter: string, count: number): Promise<boolean> {
    try {
      return Object.values(await this.#ask<object>('browse', count, 1, filter)).flat().length > 0;
    } catch (error) {
      if (!hasCode(error, 'MANAGEMENT_FAILED')) throw error;
      // Unless the broker lacks the operation, it has found a message that it cannot show.
      return !errorMessage(error).includes('browse/3');
    }
  }

  #ask<Result>(operation: string, ...parameters: unknown[]): Promise<Result> {
    return this.#management.ask(`queue.${this.#queue.name}`, operation, ...parameters);
  }
}

function listOf(names: readonly string[]): string {
  return names.map(filterLiteral).join(',');
}

function sum(counts: Map<string, number>): number {
  return [...counts.values()].reduce((total, count) => total + count, 0);
}
