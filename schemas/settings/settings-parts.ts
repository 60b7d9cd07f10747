import { z } from 'zod';

/** The longest delay that a Node.js timer takes. */
const MAX_TIMER_MS = 2 ** 31 - 1;
export const KIB = 1024;
export const MIB = 1024 * KIB;
export const GIB = 1024 * MIB;
/** A body held in memory may become one string, and V8 ends those near 512 Mi characters. */
export const LARGEST_IN_MEMORY = 256 * MIB;

export const text = z.string().min(1, 'must not be empty');

export function whole(min: number, max = Number.MAX_SAFE_INTEGER): z.ZodInt {
  const range = max === Number.MAX_SAFE_INTEGER ? `of ${min} or more` : `from ${min} to ${max}`;
  return z.int(`expected a whole number ${range}`).min(min).max(max);
}

export function milliseconds(min = 1): z.ZodInt {
  return whole(min, MAX_TIMER_MS);
}

export const httpUrl = z
  .string()
  .refine((url) => /^https?:\/\//i.test(url) && URL.canParse(url), 'expected an http:// or https:// URL');
