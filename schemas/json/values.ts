import { quote } from './errors.js';
import { LosslessNumber } from './json.js';

/** A JSON value as an error message may show it. */
export function describe(json: unknown): string {
  if (typeof json === 'string') return quote(json);
  if (json instanceof LosslessNumber) return quote(json.value).slice(1, -1);
  if (json === null || typeof json === 'number' || typeof json === 'boolean') return String(json);
  if (json === undefined) return 'nothing';
  return Array.isArray(json) ? 'an array' : 'an object';
}

/** The number with the fewest digits that gives this 32-bit float: 0.1, not 0.10000000149011612. */
export function shortestFloat(float: number): number {
  for (let digits = 1; digits <= 9; digits++) {
    const candidate = Number(float.toPrecision(digits));
    if (Object.is(Math.fround(candidate), float)) return candidate;
  }
  return float;
}
