import { abortable } from '../../support/index.js';
import type { ConnectionState } from '../connection/connection-state.js';

/** A point that large sends pass in their order. It opens once this send and all before it have passed. */
class Gate<Value = never> {
  readonly opened: Promise<Value | undefined>;
  /** Resolves when the sends before this one have passed. */
  readonly reached: Promise<Value | undefined>;
  #open: ((value: Promise<Value | undefined>) => void) | undefined;

  constructor(previous: Gate<Value> | undefined) {
    this.reached = previous?.opened ?? Promise.resolve(undefined);
    this.opened = new Promise((resolve) => (this.#open = resolve));
  }

  pass(value?: Value): void {
    this.#open?.(this.reached.then((earlier) => value ?? earlier));
    this.#open = undefined;
  }
}

/**
 * The place of one large send among those to its destination. Their bodies travel side by side, each on a
 * session of its own. A queue orders messages by their commits, or by their last pieces while it is paging,
 * so those two steps wait their turn.
 */
export class SendOrder {
  /** Sessions are taken in order too, or later sends could hold them all while they wait for this one. */
  readonly #session: Gate<ConnectionState>;
  readonly #lastPiece: Gate;
  readonly #commit: Gate;
  readonly #signal: AbortSignal | undefined;
  #hasTried = false;

  constructor(previous: SendOrder | undefined, signal: AbortSignal | undefined) {
    this.#session = new Gate(previous && previous.#session);
    this.#lastPiece = new Gate(previous && previous.#lastPiece);
    this.#commit = new Gate(previous && previous.#commit);
    this.#signal = signal;
  }

  /** After a failure, or on another connection than the sends before it, a send goes alone. */
  async beforeAttempt(current: () => ConnectionState | undefined): Promise<void> {
    const earlier = await abortable(this.#session.reached, this.#signal);
    if (this.#hasTried || earlier !== current()) await abortable(this.#commit.reached, this.#signal);
    this.#hasTried = true;
  }

  hasSession(state: ConnectionState): void {
    this.#session.pass(state);
  }

  beforeLastPiece(): Promise<unknown> {
    return abortable(this.#lastPiece.reached, this.#signal);
  }

  beforeCommit(): Promise<unknown> {
    this.#lastPiece.pass();
    return abortable(this.#commit.reached, this.#signal);
  }

  end(): void {
    for (const gate of [this.#session, this.#lastPiece, this.#commit]) gate.pass();
  }
}
