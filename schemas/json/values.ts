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

/** A 32-bit float without the digits that widening adds, as Google prints it: 0.1, not 0.10000000149011612. */
export function shortestFloat(float: number): number {
  for (let digits = 6; digits <= 9; digits++) {
    const candidate = rounded(float, digits);
    if (Object.is(Math.fround(candidate), float)) return candidate;
  }
  return float;
}

/** A tie goes to the even digit, where toPrecision would take the larger. */
function rounded(number: number, digits: number): number {
  const longer = number.toExponential(digits);
  const isTie = Number(longer) === number && /[02468]5e/.test(longer);
  return Number(isTie ? longer.replace('5e', 'e') : number.toPrecision(digits));
}
