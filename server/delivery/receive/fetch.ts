import type {
  ConsumerSession,
  WireDelivery,
  ConnectionState,
  BrokerConsumer,
} from '../../client/low-level.js';
import { abortable } from '../../support/index.js';
import { withQueue } from '../../client/low-level.js';
import { Take } from './take.js';
import type { FetchRequest } from './take.js';
import { consumerSessionOf } from '../../client/low-level.js';

export interface Fetched {
  consumerSession: ConsumerSession;
  /** Holds the messages, and their groups, until it is closed. */
  receiver: BrokerConsumer;
  messages: WireDelivery[];
}

const MAX_REMEMBERED_QUEUES = 4096;
/** Tries that trust a guess at the messages' size. After them, messages are asked for one by one. */
const GUESSED_TRIES = 2;

/**
 * Takes up to `max` messages from a queue on a consumer of their own, and no more: a surplus could be given
 * back only together with the rest. Credits are bytes, so this asks for as many as `max` messages would cost
 * if all were as small as the smallest seen last time, and then for the remainder in the same way.
 */
export class Fetcher {
  readonly #smallest = new Map<string, number>();

  async fetch(state: ConnectionState, request: FetchRequest): Promise<Fetched> {
    const { queue, filter, max, signal } = request;
    const consumerSession = await abortable(consumerSessionOf(state), signal);
    for (let tries = 0; ; tries++) {
      const guess = tries < GUESSED_TRIES ? this.#smallest.get(queue) : 0;
      const open = (): BrokerConsumer => consumerSession.openConsumer(queue, { filter });
      const take = await withQueue(state, queue, open, (receiver) =>
        new Take(receiver, request, guess).run(),
      );
      const { receiver } = take;
      if (receiver.arrived.length > 0) this.#remember(queue, receiver.arrived);
      if (receiver.arrived.length <= max)
        return { consumerSession, receiver, messages: receiver.arrived.slice(0, take.ready) };
      // Nobody has seen these yet, so closing the consumer returns them at no cost to their delivery counts.
      await receiver.close();
    }
  }

  #remember(queue: string, messages: readonly WireDelivery[]): void {
    if (this.#smallest.size >= MAX_REMEMBERED_QUEUES) this.#smallest.clear();
    this.#smallest.set(
      queue,
      messages.reduce((least, { frameBytes }) => Math.min(least, frameBytes), Infinity),
    );
  }
}
