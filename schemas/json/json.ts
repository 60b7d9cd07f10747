import { fieldError, SchemaError } from './errors.js';
import type { Path } from './errors.js';
import { JsonReader, plainRunEnd } from './json-reader.js';
import { LosslessNumber } from './lossless-number.js';

export { LosslessNumber };
export { MAX_JSON_DEPTH, MAX_JSON_VALUES, RawJson } from './json-reader.js';

export const DEFAULT_MAX_DEPTH = 64;

export type JsonObject = Record<string, unknown>;

/**
 * Parses JSON without losing anything. A number is a `number` if that is within ±2^53 and prints as it was
 * written, and a LosslessNumber otherwise (`1234567890123456789`, `1.10`, `2.0`). A repeated key is an error.
 */
export function parseJson(text: string, options: { maxDepth?: number; maxValues?: number } = {}): unknown {
  const reader = new JsonReader(text, options.maxDepth ?? DEFAULT_MAX_DEPTH, options.maxValues);
  const value = reader.value(0);
  reader.end();
  return value;
}

/** Checks JSON, and returns it without the white space between tokens. */
export function compactJson(text: string, maxDepth: number): string {
  const reader = new JsonReader(text, maxDepth);
  const compact = reader.raw();
  reader.end();
  return compact;
}

/**
 * Parses one envelope or an array of them. Each one's `payloadKey` holds a string or a RawJson. Depth counts
 * from the envelope's members, so that a payload has the same limit in a batch as alone. Each is
 * converted before the next is read, so that a batch takes no more heap than its results.
 */
export function parseEnvelopes<Item>(
  text: string,
  payloadKey: string,
  limits: { maxBatch: number; maxDepth: number },
  convert: (envelope: unknown, path: Path) => Item,
): { items: Item[]; isBatch: boolean } {
  const reader = new JsonReader(text, limits.maxDepth);
  const isBatch = reader.atArray();
  const items: Item[] = [];
  for (let more = !isBatch || reader.firstItem(); more; more = isBatch && reader.nextItem()) {
    if (items.length >= limits.maxBatch) {
      throw new SchemaError('LIMIT_EXCEEDED', `A batch may hold ${limits.maxBatch} messages at most`);
    }
    let envelope: unknown;
    try {
      envelope = reader.value(-1, payloadKey);
    } catch (error) {
      throw isBatch && error instanceof SchemaError
        ? fieldError(error.code, [items.length], error.message)
        : error;
    }
    // What follows a lone envelope says more than its fields do: it may be the next of several lines.
    if (!isBatch) reader.end();
    items.push(convert(envelope, isBatch ? [items.length] : []));
  }
  reader.end();
  return { items, isBatch };
}

export function isJsonObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && Object.getPrototypeOf(value) === Object.prototype;
}

/** The whole number that a JSON number stands for exactly, such as `12`, `12.0` or `1.2e1`. */
export function exactInteger(number: number | Pick<LosslessNumber, 'value'>): bigint | undefined {
  if (typeof number === 'number') return Number.isSafeInteger(number) ? BigInt(number) : undefined;
  const match = /^(-?\d{1,40})(?:\.(\d{1,40}))?(?:e([+-]?\d{1,2}))?$/i.exec(number.value);
  if (!match) return undefined;
  const [, whole = '', fraction = '', exponent = '0'] = match;
  const digits = BigInt(whole + fraction);
  const shift = Number(exponent) - fraction.length;
  const scale = 10n ** BigInt(Math.abs(shift));
  if (shift >= 0) return digits * scale;
  return digits % scale === 0n ? digits / scale : undefined;
}

/** `JSON.stringify` for a string, but faster where nothing needs escaping. */
export function jsonString(text: string): string {
  return plainRunEnd(text, 0) === text.length && text.isWellFormed() ? `"${text}"` : JSON.stringify(text);
}
