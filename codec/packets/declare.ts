import { mayHoldSecret } from './fields.js';
import type { FieldEntries, Fields, Values } from './fields.js';
import { Channel, OLDEST_VERSION } from './versions.js';

export type Sender = 'client' | 'broker' | 'both';

/**
 * Fields that a later release appended to a packet. A frame may end before any extension, and then holds
 * none of those after it either.
 */
export interface Extension<F extends Fields = Fields> {
  readonly fields: F;
  readonly entries: FieldEntries;
  /** The first protocol version that has these fields. */
  readonly since: number;
  /** Whether Java's decoder insists on them from that version on. */
  readonly required: boolean;
}

export interface PacketInfo {
  /** The type byte. */
  readonly code: number;
  readonly from: Sender;
  /** The first protocol version that has this packet. */
  readonly since?: number;
  /** Where it usually travels. Defaults to the first session's channel. */
  readonly channel?: number;
  /** One line for the protocol reference. */
  readonly doc: string;
}

export interface Declaration<
  F extends Fields = Fields,
  E extends Extension[] = Extension[],
> extends Required<PacketInfo> {
  readonly fields: F;
  readonly entries: FieldEntries;
  readonly extensions: E;
}

export function hasSecret(declaration: Declaration): boolean {
  return [declaration, ...declaration.extensions].some(({ fields }) =>
    Object.values(fields).some(mayHoldSecret),
  );
}

export function packet<F extends Fields, E extends Extension[]>(
  info: PacketInfo,
  fields: F,
  ...extensions: E
): Declaration<F, E> {
  return {
    since: OLDEST_VERSION,
    channel: Channel.firstSession,
    ...info,
    fields,
    entries: Object.entries(fields),
    extensions,
  };
}

/** Fields that every peer sends from `version` on. */
export function since<F extends Fields>(version: number, fields: F): Extension<F> {
  return { fields, entries: Object.entries(fields), since: version, required: true };
}

/** Fields that a peer may leave off the end. */
export function optional<F extends Fields>(fields: F, version: number = OLDEST_VERSION): Extension<F> {
  return { ...since(version, fields), required: false };
}

type ExtensionValues<E> = E extends [Extension<infer F>, ...infer Rest]
  ? Partial<Values<F>> & ExtensionValues<Rest>
  : unknown;

export type DeclaredValues<D> =
  D extends Declaration<infer F, infer E> ? Values<F> & ExtensionValues<E> : never;
