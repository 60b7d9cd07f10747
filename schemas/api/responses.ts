export { healthSchema } from './health.js';
export type { ProblemJson } from './problem.js';
export type { QueueJson } from './queues.js';
