import { errorMessage } from '../../../codec/index.js';
import { ignore, sleep, WaitQueue } from '../../support/index.js';
import { exponentialBackoff } from '../../transport/index.js';
import { outsideTrace } from '../tracing.js';
import { Unconfirmed } from './unconfirmed.js';

const RECEIVE_BACKOFF = exponentialBackoff({ initialDelayMs: 500, maxDelayMs: 5000 });

/** What a `WorkLoop` works on. A job is one message, in the form that its owner needs. */
export interface Jobs<Job> {
  /** Resolves to undefined if no message came within `waitMs`. */
  receive(waitMs: number, signal: AbortSignal): Promise<Job | undefined>;
  /** The next job, if it needs no waiting. */
  poll?(): Job | undefined;
  /** Does the job and settles its message. It must not reject. `signal` fires at a pause or the stop. */
  run(job: Job, signal: AbortSignal): Promise<void>;
  /** Hears once of each new reason why no receive works. */
  onReceiveError(error: unknown): void;
  /** Hears that receives work again. */
  onRecovered?(): void;
}

/** Runs up to `concurrency` jobs at a time, for the library's workers and the gateway's webhooks. */
export class WorkLoop<Job> {
  /** A job adds its ack here, and ends without waiting for the broker. */
  readonly unconfirmed = new Unconfirmed();
  readonly #jobs: Jobs<Job>;
  readonly #concurrency: number;
  readonly #recovered = new WaitQueue();
  /** Each lane receives a message and runs its job, again and again, until a pause ends it. */
  readonly #lanes = new Set<Promise<void>>();
  #running = new AbortController();
  #isStopped = false;
  /** Why receives fail, while they do. */
  #receiveError: string | undefined;
  #isRetrying = false;

  /** It starts paused. */
  constructor(concurrency: number, jobs: Jobs<Job>) {
    this.#concurrency = concurrency;
    this.#jobs = jobs;
    this.#running.abort();
  }

  get isPaused(): boolean {
    return this.#running.signal.aborted;
  }

  /** Takes no more messages. Resolves when the jobs that are running now have ended. */
  async pause(): Promise<void> {
    this.#running.abort();
    await Promise.all(this.#lanes);
  }

  resume(): void {
    if (!this.isPaused || this.#isStopped) return;
    this.#running = new AbortController();
    this.#fillLanes();
  }

  /** A pause that cannot be resumed. It also waits for the acks. */
  async stop(): Promise<void> {
    this.#isStopped = true;
    await this.pause();
    await this.unconfirmed.acks();
  }

  /** The next job, however long that takes, or undefined once the signal has fired. */
  async next(signal: AbortSignal): Promise<Job | undefined> {
    while (!signal.aborted) {
      let job: Job | undefined;
      if (this.#isRetrying) await this.#recovered.wait({ signal }).catch(ignore);
      else if (this.#receiveError !== undefined) job = await this.#retry(signal);
      else {
        try {
          job = await this.#jobs.receive(Infinity, signal);
        } catch (error) {
          this.#failed(error, signal);
        }
      }
      if (job !== undefined) return job;
    }
    return undefined;
  }

  /** A lane that is still at a job from before the pause keeps its place until that ends. */
  #fillLanes(): void {
    while (!this.isPaused && this.#lanes.size < this.#concurrency) {
      const { signal } = this.#running;
      const lane: Promise<void> = outsideTrace(() => this.#work(signal)).then(() => {
        this.#lanes.delete(lane);
        this.#fillLanes();
      });
      this.#lanes.add(lane);
    }
  }

  async #work(signal: AbortSignal): Promise<void> {
    for (
      let job;
      !signal.aborted && (job = this.#jobs.poll?.() ?? (await this.next(signal))) !== undefined;
    ) {
      await this.#jobs.run(job, signal);
      if (this.unconfirmed.isFull) await this.unconfirmed.room(signal);
    }
  }

  /** One lane tries for all. It asks for what is there now, so that an empty queue shows the recovery too. */
  async #retry(signal: AbortSignal): Promise<Job | undefined> {
    this.#isRetrying = true;
    try {
      for (let attempt = 1; !signal.aborted; attempt++) {
        try {
          await sleep(RECEIVE_BACKOFF(attempt) ?? 0, signal);
          const job = await this.#jobs.receive(0, signal);
          this.#receiveError = undefined;
          this.#jobs.onRecovered?.();
          return job;
        } catch (error) {
          this.#failed(error, signal);
        }
      }
      return undefined;
    } finally {
      this.#isRetrying = false;
      this.#recovered.wakeAll();
    }
  }

  #failed(error: unknown, signal: AbortSignal): void {
    if (signal.aborted || errorMessage(error) === this.#receiveError) return;
    this.#receiveError = errorMessage(error);
    this.#jobs.onReceiveError(error);
  }
}
