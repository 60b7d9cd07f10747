import { MAX_TIMER_MS } from '../../support/index.js';
import type { Delivery } from '../consumer/library/delivery.js';
import { ClientError, wholeNumber } from '../errors.js';
import type { BodySchema } from './body-schema.js';
import type { WorkContext } from './job.js';

/** Returning acks the message and throwing nacks it, unless the handler has settled it by itself. */
export type WorkHandler<Content = unknown> = (delivery: Delivery<Content>, context: WorkContext) => unknown;

export interface WorkOptions<Content = unknown> {
  /** How many handlers may run at once. The messages of a group still run one at a time. Defaults to 1. */
  concurrency?: number | undefined;
  /** How long to hold a message whose handler threw, before it is nacked. Defaults to 0. */
  retryDelayMs?: number | ((deliveryCount: number) => number) | undefined;
  /** Checks each body, and gives the handler its output. A message that fails is rejected, or else nacked. */
  schema?: BodySchema<Content> | undefined;
  /** A JMS selector or an Artemis filter. */
  filter?: string | undefined;
  /** With false, a missing queue is an error, even where the broker would create it. */
  create?: boolean | undefined;
  /** The most to fetch ahead while handlers are quick. 0 fetches nothing ahead. Defaults to `consumerWindowSize`. */
  windowBytes?: number | undefined;
  /** How long a stop waits for running handlers. Defaults to 10,000. */
  graceMs?: number | undefined;
  /** Stops the worker, as `stop` does. */
  signal?: AbortSignal | undefined;
}

const MAX_CONCURRENCY = 10_000;
const NAMES = Object.keys({
  concurrency: true,
  retryDelayMs: true,
  schema: true,
  filter: true,
  create: true,
  windowBytes: true,
  graceMs: true,
  signal: true,
} satisfies Record<keyof WorkOptions, true>);

export function checkWorkArguments(handler: unknown, options: WorkOptions): void {
  const { concurrency = 1, retryDelayMs = 0, graceMs = 0, schema } = options;
  if (typeof handler !== 'function')
    throw new ClientError('INVALID_ARGUMENT', 'work takes a queue, a function, and then its options');
  const unknown = Object.keys(options).find((name) => !NAMES.includes(name));
  if (unknown !== undefined)
    throw new ClientError('INVALID_ARGUMENT', `work has no option ${unknown}. It has ${NAMES.join(', ')}`);
  wholeNumber('concurrency', concurrency, 1, MAX_CONCURRENCY);
  wholeNumber('graceMs', graceMs, 0, Infinity);
  if (typeof retryDelayMs !== 'function') wholeNumber('retryDelayMs', retryDelayMs, 0, MAX_TIMER_MS);
  if (schema !== undefined && !('~standard' in Object(schema)))
    throw new ClientError('INVALID_ARGUMENT', 'schema must be a Standard Schema, such as one of zod');
}

/** A function's answer is rounded and capped, since one such as `2 ** count * Math.random()` needs both. */
export function retryDelayOf({ retryDelayMs = 0 }: WorkOptions, deliveryCount: number): number {
  if (typeof retryDelayMs === 'number') return retryDelayMs;
  const delayMs = Math.min(Math.round(retryDelayMs(deliveryCount)), MAX_TIMER_MS);
  return wholeNumber('The result of retryDelayMs', delayMs, 0, MAX_TIMER_MS);
}
