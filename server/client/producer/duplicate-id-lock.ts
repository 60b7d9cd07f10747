import { ignore } from '../../support/index.js';
import type { Session } from '../connection/session.js';
import { sha256 } from './duplicate-ids.js';

/** Every release takes this lock, under this key and this hash, so that they keep each other out. */
const LOCK = 'corewire.claim';
const BARRIER = 'corewire.claim.barrier';

/**
 * A broker-wide lock on one duplicate id. The broker learns a transaction's ids only once it has committed,
 * so without this two attempts that overlap would both be stored.
 *
 * The lock is unique session metadata, which the broker looks up and takes in two steps, so two sessions can
 * both get it. Asked again while both hold it, the broker grants it to one. The barrier, a second lock taken
 * in between, sees to that "while": two sessions can both pass it only if each already holds the first.
 * So no step needs to wait for the answer to the one before.
 */
export class DuplicateIdLock {
  /** Like `confirm`, it rejects with DUPLICATE_METADATA if another session has the lock. */
  readonly taken: Promise<unknown>;
  readonly #session: Session;
  readonly #data: string;
  readonly #signal: AbortSignal | undefined;

  constructor(session: Session, address: string, duplicateId: string, signal: AbortSignal | undefined) {
    this.#session = session;
    this.#data = sha256(`${address}\0${duplicateId}`).toString('base64');
    this.#signal = signal;
    this.taken = Promise.all([this.#take(LOCK), this.#take(BARRIER)]);
    this.taken.catch(ignore);
  }

  /** The last step. The later it comes, the better it keeps out a client that takes no barrier. */
  confirm(): Promise<unknown> {
    return this.#take(LOCK);
  }

  release(): void {
    for (const key of [BARRIER, LOCK])
      this.#session.post({ packet: 'SessionAddMetadataV2', key, data: '', requiresConfirmation: false });
  }

  #take(key: string): Promise<unknown> {
    return this.#session.request(
      { packet: 'SessionAddUniqueMetadata', key, data: this.#data, requiresConfirmation: true },
      { signal: this.#signal },
    );
  }
}
