export { idempotencyKeySchema } from './idempotency-key.js';
