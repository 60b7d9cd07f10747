import { hash } from 'node:crypto';
import { Header, markAsUserId } from '../../../codec/index.js';
import type { CoreMessage } from '../../../codec/index.js';
import type { Destination } from '../routing/destination.js';
import { splitQueueName } from '../admin/queues.js';

const USER_ID_BYTES = 16;
const INDEX_AT = USER_ID_BYTES - 4;

export function sha256(text: string): Buffer {
  return hash('sha256', Buffer.from(text, 'utf16le'), 'buffer');
}

export function duplicateIdOf({ properties }: CoreMessage): string | undefined {
  const id = properties.get(Header.duplicateId);
  return id === undefined ? undefined : String(id);
}

/** The one that names a transaction: its lock, and its node in a cluster. */
export function firstDuplicateId(messages: readonly CoreMessage[]): string | undefined {
  for (const message of messages) {
    const id = duplicateIdOf(message);
    if (id !== undefined) return id;
  }
  return undefined;
}

/**
 * Makes each message's id follow from its own duplicate id, or else from the batch's and its place in the
 * batch. Every attempt then has the ids of the one that was stored, though nobody remembers them.
 */
export function deriveIds({ name }: Destination, messages: readonly CoreMessage[], batchId?: string): void {
  const { address = name } = splitQueueName(name);
  const seedOf = (id: string): Buffer => sha256(`id\0${address}\0${id}`).subarray(0, USER_ID_BYTES);
  const batchSeed = batchId === undefined ? undefined : seedOf(batchId);
  for (const [index, message] of messages.entries()) {
    const own = duplicateIdOf(message);
    if (own !== undefined) {
      message.userId = markAsUserId(seedOf(own));
    } else if (batchSeed) {
      const userId = Buffer.from(batchSeed);
      userId.writeInt32BE(userId.readInt32BE(INDEX_AT) ^ index, INDEX_AT);
      message.userId = markAsUserId(userId);
    }
  }
}

/** Which of a cluster's nodes takes a duplicate id. Clients of every release must agree on this. */
export function nodeIndexOf(duplicateId: string, nodeCount: number): number {
  return sha256(duplicateId).readUInt32BE() % nodeCount;
}
