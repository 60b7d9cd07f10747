import { createHash } from 'node:crypto';
import type { CoreMessage, Int64 } from '../../../codec/index.js';
import type { ConnectionState } from '../connection/connection-state.js';
import { ClientError } from '../errors.js';
import { nodeIdOf } from './nodes.js';
import type { QueueOnNode } from './nodes.js';

/**
 * What a `ref` says. The broker's number for a message is not enough to name one copy: a topic's subscriptions
 * share it, and each node of a cluster counts by itself. So a ref also has a tag for its queue and node.
 */
export interface Ref {
  tag: string;
  number: number;
  /** The queue that a dead letter came from, which saves a redrive the search. It is checked like any target. */
  origin: string | undefined;
}

const MAX_REFS = 1000;
const TAG_BYTES = 9;
const MAX_ORIGIN_LENGTH = 1024;
const REF = /^ref\.([\w-]{12})\.(\d{1,15})(?:\.([\w-]+))?$/;

export function queueTag(nodeId: string | undefined, queue: string): string {
  const hash = createHash('sha256').update(JSON.stringify([nodeId, queue]));
  return hash.digest().toString('base64url', 0, TAG_BYTES);
}

export function formatRef(tag: string, number: Int64, origin: unknown): string {
  const hasOrigin = typeof origin === 'string' && origin !== '' && origin.length <= MAX_ORIGIN_LENGTH;
  return `ref.${tag}.${number}${hasOrigin ? `.${Buffer.from(origin).toString('base64url')}` : ''}`;
}

export function parseRef(text: unknown): Ref | undefined {
  const [, tag, number, origin] = (typeof text === 'string' && REF.exec(text)) || [];
  if (tag === undefined) return undefined;
  return { tag, number: Number(number), origin: origin && Buffer.from(origin, 'base64url').toString() };
}

export function isRef(text: string): boolean {
  return REF.test(text);
}

/** Each message once. Throws unless every text is a ref. */
export function parseRefs(texts: readonly string[]): Ref[] {
  if (texts.length > MAX_REFS)
    throw new ClientError('INVALID_ARGUMENT', `refs may have ${MAX_REFS} entries at most`);
  const refs = Array.from(texts, (text, index) => {
    const ref = parseRef(text);
    if (ref) return ref;
    throw new ClientError('INVALID_ARGUMENT', `refs[${index}] is not the ref of a browsed message`);
  });
  return [...new Map(refs.map((ref) => [`${ref.tag}.${ref.number}`, ref])).values()];
}

/** Those of the refs that name a message of this queue on this node. */
export async function refsOn({ state, queue }: QueueOnNode, refs: readonly Ref[]): Promise<Ref[]> {
  const tag = queueTag(await nodeIdOf(state), queue.name);
  return refs.filter((ref) => ref.tag === tag);
}

/** Tells whether one of the refs names a message that was received from the queue on this connection. */
export async function isAmongRefs(
  state: ConnectionState,
  queue: string,
  refs: readonly string[],
): Promise<(message: CoreMessage) => boolean> {
  const tag = queueTag(await nodeIdOf(state), queue);
  const numbers = new Set(parseRefs(refs).flatMap((ref) => (ref.tag === tag ? ref.number : [])));
  return ({ id }) => numbers.has(Number(id));
}
