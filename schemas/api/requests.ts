export { filterSchema } from './filter-schema.js';
export { idempotencyKeySchema } from './idempotency-key.js';
