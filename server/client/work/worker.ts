import { EventEmitter } from 'node:events';
import { inspect, types } from 'node:util';
import { CorewireError } from '../../../codec/index.js';
import {
  abortable,
  Budget,
  ignore,
  TimeSlice,
  unwatchAbort,
  watchAbort,
  nextTick,
} from '../../support/index.js';
import type { Reconnector } from '../connection/reconnector.js';
import { ConsumerPool } from '../consumer/engine/consumer-pool.js';
import type { SharedConsumer } from '../consumer/engine/shared-consumer.js';
import type { Delivery } from '../consumer/library/delivery.js';
import { ClientError, hasCode } from '../errors.js';
import { consumerWindow, warn, type CallOptions, type ClientSettings } from '../options.js';
import { timeLimited } from '../time-limit.js';
import { isTracing, traceProcess, traceReceive } from '../tracing.js';
import { checkBody, type BodySchema } from './body-schema.js';
import { Job } from './job.js';
import { WorkLoop } from './work-loop.js';
import { checkWorkArguments, retryDelayOf, type WorkHandler, type WorkOptions } from './work-options.js';

const GRACE_MS = 10_000;
/** Messages of busy groups that it holds while it looks for those of other groups. */
const MAX_HELD_BACK = 1000;

export interface WorkerEvents {
  /** A handler threw, a body was not valid, or a settlement failed. With no delivery, the worker cannot receive. */
  error: [error: Error, delivery: Delivery | undefined];
}

export interface WorkerOwner {
  reconnector: Reconnector;
  settings: ClientSettings;
  onStopped(): void;
}

/** Runs a handler for each message of a queue, until it is stopped. */
export class Worker extends EventEmitter<WorkerEvents> {
  readonly #owner: WorkerOwner;
  readonly #queue: string;
  readonly #handler: WorkHandler;
  readonly #options: WorkOptions;
  readonly #pool: ConsumerPool;
  readonly #loop: WorkLoop<Job>;
  readonly #slice = new TimeSlice();
  readonly #running = new Set<Job>();
  /** Aborted when a stop waits for handlers no longer. */
  readonly #graceOver = new AbortController();
  readonly #stopOnAbort = { abort: () => void this.stop() };
  /** The one that gave the latest message. */
  #consumer: SharedConsumer | undefined;
  #closed: Promise<void> | undefined;

  constructor(owner: WorkerOwner, queue: string, handler: WorkHandler, options: WorkOptions) {
    super();
    checkWorkArguments(handler, options);
    const { reconnector, settings } = owner;
    const { concurrency = 1, windowBytes = settings.consumerWindowSize, signal } = options;
    this.#owner = owner;
    this.#queue = queue;
    this.#handler = handler;
    this.#options = options;
    this.#pool = new ConsumerPool(reconnector, {
      lingerMs: Infinity,
      readAheadBytes: consumerWindow(windowBytes),
      maxHeldBack: MAX_HELD_BACK,
      assembling: new Budget(Infinity),
    });
    this.#loop = new WorkLoop(concurrency, {
      receive: (waitMs, paused) => this.#receive(waitMs, paused),
      poll: () => this.#poll(),
      run: (job, paused) => this.#run(job, paused),
      onReceiveError: (error) => {
        this.#report(error, undefined);
        if (hasCode(error, 'CLIENT_CLOSED')) void this.stop();
      },
    });
    if (signal?.aborted) void this.stop();
    else watchAbort(signal, this.#stopOnAbort);
    this.#loop.resume();
  }

  /** Whether it is paused or stopped. */
  get isPaused(): boolean {
    return this.#loop.isPaused;
  }

  /** Takes no more messages until `resume`. Resolves when the running handlers have finished. */
  async pause(): Promise<void> {
    await this.#loop.pause();
    await this.#loop.unconfirmed.acks();
    if (this.isPaused) await this.#consumer?.giveBack().catch(ignore);
  }

  resume(): void {
    this.#loop.resume();
  }

  /**
   * Takes no more messages, and resolves when the running handlers have finished and their messages are settled.
   * After `graceMs`, or when `signal` fires, it aborts their signals and nacks their messages.
   */
  async stop({
    graceMs = this.#options.graceMs ?? GRACE_MS,
    signal,
  }: { graceMs?: number | undefined } & CallOptions = {}): Promise<void> {
    const finished = abortable(this.#loop.stop(), this.#graceOver.signal);
    await timeLimited(finished, 'The handler did not finish', graceMs, signal).catch((error: unknown) =>
      this.#abandonRunning(error as Error),
    );
    await abortable((this.#closed ??= this.#close()), signal);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.stop();
  }

  /** A traced receive takes the slow way, which records it. */
  #poll(): Job | undefined {
    const consumer = this.#consumer;
    const wire = isTracing() ? undefined : consumer?.poll();
    return wire && new Job(wire, consumer as SharedConsumer);
  }

  async #receive(waitMs: number, signal: AbortSignal): Promise<Job | undefined> {
    const queue = this.#queue;
    const { filter, create = true } = this.#options;
    const { consumer, deliveries } = await traceReceive(
      queue,
      this.#pool.receive({
        queue,
        filter,
        max: 1,
        maxBytes: Infinity,
        waitMs,
        create,
        isSteady: true,
        signal,
      }),
      (received) => received.deliveries.map((wire) => [wire, wire.message]),
    );
    this.#consumer = consumer;
    return deliveries[0] && new Job(deliveries[0], consumer);
  }

  async #run(job: Job, paused: AbortSignal): Promise<void> {
    const { wire, consumer } = job;
    // It may have crashed the last process. If it does so again, the messages before it must not come back too.
    if (wire.deliveryCount > 1) await this.#loop.unconfirmed.acks();
    for (let turn; (turn = this.#slice.overrun);) await turn;
    if (paused.aborted || job.obstacle) {
      consumer.settlements.putBack(wire);
      return;
    }
    this.#running.add(job);
    await traceProcess(
      this.#queue,
      wire.message,
      () => this.#process(job),
      (failure) => failure,
    );
  }

  /** Resolves to the type of the error, if there was one. */
  async #process(job: Job): Promise<string | undefined> {
    const { schema } = this.#options;
    let failure: { error: unknown } | undefined;
    try {
      if (schema) await this.#applySchema(schema, job);
      if (!job.isAbandoned) await this.#handler(job.delivery, job);
    } catch (error) {
      failure = { error };
    }
    this.#running.delete(job);
    if (job.isAbandoned) return 'TIMEOUT';
    if (failure) this.#report(failure.error, job.delivery);
    else if (job.settling === undefined) job.delivery.ackLazily();
    const report = (error: unknown): void => {
      if (error !== failure?.error) this.#report(error, job.delivery);
    };
    if (job.settling?.operation === 'ack') {
      job.settling.done.catch(report);
      this.#loop.unconfirmed.add(job.settling.done, job.wire.bytes);
    } else await this.#nackUnlessSettled(job).catch(report);
    return failure && (failure.error instanceof CorewireError ? String(failure.error.code) : '_OTHER');
  }

  async #applySchema(schema: BodySchema, { delivery }: Job): Promise<void> {
    const checked = await checkBody(schema, delivery);
    if (checked.isValid) {
      Object.defineProperty(delivery, 'body', { value: checked.body });
      return;
    }
    // A refusal is reported, and becomes a nack, like that of a handler's own reject.
    await delivery.reject({ reason: checked.reason }).catch(ignore);
    throw new ClientError('INVALID_BODY', `The body does not fit the schema: ${checked.reason}`);
  }

  /** A reject or an ack with sends that was refused leaves the message open. An ack would then lose work. */
  async #nackUnlessSettled(job: Job): Promise<void> {
    const { unconfirmed } = this.#loop;
    try {
      if (job.settling?.operation !== 'delayed nack') await job.settling?.done;
    } finally {
      if (job.obstacle === undefined) {
        const delayMs = this.#retryDelayOf(job.delivery);
        // A nacked message keeps its place in the queue only if no other is out.
        if (delayMs === 0) await unconfirmed.acks();
        await job.delivery.nack({ delayMs });
      } else if (job.settling === undefined) job.consumer.settlements.putBack(job.wire);
      if (job.settling?.operation === 'delayed nack')
        unconfirmed.add(job.settling.done, job.wire.bytes, true);
    }
  }

  #retryDelayOf(delivery: Delivery): number {
    try {
      return retryDelayOf(this.#options, delivery.deliveryCount);
    } catch (error) {
      this.#report(error, delivery);
      return 0;
    }
  }

  #abandonRunning(reason: Error): void {
    this.#graceOver.abort();
    for (const job of this.#running) {
      this.#running.delete(job);
      job.abandon(reason);
      this.#report(reason, job.delivery);
    }
  }

  async #close(): Promise<void> {
    unwatchAbort(this.#options.signal, this.#stopOnAbort);
    await this.#pool.close();
    this.#owner.onStopped();
  }

  /** A listener runs after the worker's own step, so that one that throws cannot break it. */
  #report(thrown: unknown, delivery: Delivery | undefined): void {
    const error = asError(thrown);
    nextTick(() => {
      if (this.listenerCount('error') > 0) this.emit('error', error, delivery);
      else {
        const what = delivery ? `failed on message ${JSON.stringify(delivery.id)}` : 'cannot receive';
        const why = (delivery && error.stack) ?? error.message;
        warn(this.#owner.settings, `The worker on ${JSON.stringify(this.#queue)} ${what}: ${why}`);
      }
    });
  }
}

function asError(thrown: unknown): Error {
  if (thrown instanceof Error || types.isNativeError(thrown)) return thrown;
  return new Error(`The handler threw ${inspect(thrown)}`, { cause: thrown });
}
