import { time } from '../../support/index.js';
import { destinationCacheOf } from '../routing/destination-cache.js';
import type { DestinationRoute } from '../routing/destination-route.js';
import type { ConnectionState } from '../connection/connection-state.js';

/** More would hold the first confirmations back for too long, and leave the broker idle between groups. */
const MAX_SENDS = 256;

/** The route as the sends found it, undefined if their queue had gone, or why the broker did not say. */
export type Finding = { route: DestinationRoute | undefined } | { error: unknown };

/**
 * The single sends to one destination that are written in one turn of the event loop. The broker confirms a
 * message that no queue takes, so one query follows them, and they count as confirmed only with its answer.
 */
export class SendGroup<Send> {
  readonly state: ConnectionState;
  readonly route: DestinationRoute;
  /**
   * A temporary queue is deleted as soon as its owner has the reply, perhaps before a query behind that reply.
   * So its query goes first. What is sent to it after that would have gone with the queue in any case.
   */
  readonly isCheckedFirst: boolean;
  readonly #conclude: (send: Send, group: SendGroup<Send>, finding: Finding) => void;
  readonly #accepted: Send[] = [];
  #size = 0;
  /** Set before the first send is written, so that the query still joins their flush. */
  #sealing: NodeJS.Immediate | undefined = time.setImmediate(() => this.#seal());
  #finding: Finding | undefined;

  constructor(
    state: ConnectionState,
    route: DestinationRoute,
    conclude: (send: Send, group: SendGroup<Send>, finding: Finding) => void,
  ) {
    this.state = state;
    this.route = route;
    this.#conclude = conclude;
    this.isCheckedFirst = route.destination.temporary && route.subscriptions === undefined;
    if (this.isCheckedFirst) this.#check();
  }

  takes(route: DestinationRoute): boolean {
    return this.#sealing !== undefined && route === this.route;
  }

  /** Counts a send that has just been written. */
  add(): void {
    if (++this.#size === MAX_SENDS) this.#seal();
  }

  /** The broker has confirmed the send. */
  accept(send: Send): void {
    if (this.#finding) this.#conclude(send, this, this.#finding);
    else this.#accepted.push(send);
  }

  #seal(): void {
    time.clearImmediate(this.#sealing);
    this.#sealing = undefined;
    if (!this.isCheckedFirst) this.#check();
  }

  #check(): void {
    destinationCacheOf(this.state)
      .recheck(this.route)
      .then(
        (route) => this.#finish({ route }),
        (error: unknown) => this.#finish({ error }),
      );
  }

  #finish(finding: Finding): void {
    this.#finding = finding;
    for (const send of this.#accepted) this.#conclude(send, this, finding);
  }
}
