import { quote } from './errors.js';
import { LosslessNumber } from './json.js';

/** A JSON value as an error message may show it. */
export function describeValue(json: unknown): string {
  if (typeof json === 'string') return quote(json);
  if (json instanceof LosslessNumber) return quote(json.value).slice(1, -1);
  if (json === null || typeof json === 'number' || typeof json === 'boolean') return String(json);
  if (json === undefined) return 'nothing';
  return Array.isArray(json) ? 'an array' : 'an object';
}

/** A 32-bit float without the digits that widening adds: 0.1, not 0.10000000149011612. */
export function shortestFloat(
  float: number,
  fewestDigits = 1,
  round = (digits: number): number => Number(float.toPrecision(digits)),
): number {
  for (let digits = fewestDigits; digits <= 9; digits++) {
    const candidate = round(digits);
    if (Object.is(Math.fround(candidate), float)) return candidate;
  }
  return float;
}
