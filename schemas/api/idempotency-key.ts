import { z } from 'zod';

const MAX_KEY_LENGTH = 255;

export const idempotencyKeySchema = z
  .string()
  .min(1, 'must not be empty')
  .max(MAX_KEY_LENGTH, `may have ${MAX_KEY_LENGTH} characters at most`)
  .describe('Makes a retry safe: the broker stores one send for each key and address.');
