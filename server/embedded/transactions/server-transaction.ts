import { Header, type CoreMessage } from '../../../codec/index.js';
import { encodedSize } from '../encoded-size.js';
import { Refusal } from '../errors.js';
import { checkAdmission } from '../queues/admission.js';
import type { Form, MessageStore } from '../queues/message-store.js';
import type { MessageReference, Queue } from '../queues/queue.js';

/** Sends and acks that take effect together. It is empty again after a commit or a rollback. */
export class ServerTransaction {
  readonly #store: MessageStore;
  readonly #sent: MessageReference[] = [];
  readonly #acked: MessageReference[] = [];
  readonly #duplicateKeys: string[] = [];
  #failure: Error | undefined;

  constructor(store: MessageStore) {
    this.#store = store;
  }

  /** Takes the message over. A duplicate makes the commit fail. */
  send(message: CoreMessage, form: Form = 'whole'): void {
    const { address } = message;
    if (address === null) throw new Refusal('ILLEGAL_STATE', 'The message has no address');
    checkAdmission(message);
    const duplicateKey = duplicateKeyOf(message, address);
    if (duplicateKey !== undefined && this.#store.duplicateIds.get(duplicateKey)) {
      this.fail(duplicateRefusal(message));
      return;
    }
    if (duplicateKey !== undefined) this.#store.memory.check(duplicateKey.length);
    for (const reference of this.#store.route(message, form)) this.#sent.push(reference);
    if (duplicateKey === undefined) return;
    // The id counts as seen only after the commit.
    this.#store.memory.take(duplicateKey.length);
    this.#duplicateKeys.push(duplicateKey);
  }

  acknowledge(references: readonly MessageReference[]): void {
    for (const reference of references) this.#acked.push(reference);
  }

  hasAcksOf(consumer: object): boolean {
    return this.#acked.some((reference) => reference.consumer === consumer);
  }

  /** Makes the commit roll back and throw this. */
  fail(failure: Error): void {
    this.#failure ??= failure;
  }

  get counts(): { sent: number; acknowledged: number } {
    return { sent: this.#sent.length, acknowledged: this.#acked.length };
  }

  get isFailed(): boolean {
    return this.#failure !== undefined;
  }

  commit(): void {
    const failure = this.#failure;
    if (failure) {
      this.rollback();
      throw failure;
    }
    for (const key of this.#duplicateKeys) this.#store.duplicateIds.set(key, true);
    const { sent, acked } = this.#reset();
    for (const reference of acked) reference.queue.acknowledge(reference);
    for (const reference of sent) reference.queue.add(reference);
  }

  /** Drops what was sent, and returns what was acked to its queues. */
  rollback(): void {
    const { sent, acked } = this.#reset();
    for (const reference of sent) this.#store.discard(reference);
    const byQueue = new Map<Queue, MessageReference[]>();
    for (const reference of acked) {
      const references = byQueue.get(reference.queue);
      if (references) references.push(reference);
      else byQueue.set(reference.queue, [reference]);
    }
    for (const [queue, references] of byQueue) queue.takeBack(references, { delayed: true });
  }

  #reset(): { sent: MessageReference[]; acked: MessageReference[] } {
    for (const key of this.#duplicateKeys.splice(0)) this.#store.memory.release(key.length);
    this.#failure = undefined;
    return { sent: this.#sent.splice(0), acked: this.#acked.splice(0) };
  }
}

/** Sends outside any transaction, where a duplicate is dropped without an error. */
export function sendAtOnce(store: MessageStore, message: CoreMessage, form: Form = 'whole'): void {
  const transaction = new ServerTransaction(store);
  transaction.send(message, form);
  if (!transaction.isFailed) transaction.commit();
}

/** Clients read the refused message's address out of this text, so it has the form that Artemis gives it. */
function duplicateRefusal(message: CoreMessage): Refusal {
  const { durable, address, properties } = message;
  const id = `${Header.duplicateId}=${String(properties.get(Header.duplicateId))}`;
  const described = `CoreMessage[durable=${String(durable)}, address=${String(address)}, size=${encodedSize(message)}, properties=TypedProperties[${id}]]`;
  return new Refusal(
    'DUPLICATE_ID_REJECTED',
    `Duplicate message detected - message will not be routed. Message information:${described}`,
  );
}

/** Artemis compares the ids as bytes, and a string's bytes are its UTF-16LE. */
function duplicateKeyOf(message: CoreMessage, address: string): string | undefined {
  const id = message.properties.get(Header.duplicateId) ?? null;
  if (id === null) return undefined;
  const bytes = Buffer.isBuffer(id) ? id : Buffer.from(String(id), 'utf16le');
  return `${address}\0${bytes.toString('latin1')}`;
}
