import type { ServerResponse } from 'node:http';
import type { Settings } from '../../../schemas/settings/settings.js';
import { Budget } from '../../support/index.js';
import type { ThrottledLog } from './throttled-log.js';
import { MemoryWatch } from './memory-watch.js';
import { HttpError } from '../response/statuses.js';

const SAMPLE_MS = 250;
/** Bodies up to this size are limited by their number alone, which keeps them off this path. */
const UNCOUNTED_BYTES = 16 * 1024;

/** Sheds new work while the process is overloaded, so that the work it has taken can finish. */
export class Pressure {
  readonly #bodies: Budget;
  readonly #settings: Settings;
  readonly #sendsInFlight: () => number;
  readonly #memory: MemoryWatch;
  readonly #held = new WeakMap<ServerResponse, number>();
  readonly #sampler = setInterval(() => void this.#sample(), SAMPLE_MS).unref();
  #sampledAt = performance.now();
  #calmAt = performance.now();
  #lastDelayMs = 0;
  #overload: string | undefined;

  constructor(settings: Settings, sendsInFlight: () => number, log: ThrottledLog) {
    this.#settings = settings;
    this.#bodies = new Budget(settings.maxBufferedBytes);
    this.#sendsInFlight = sendsInFlight;
    this.#memory = new MemoryWatch(settings, (rssBytes, setting) => {
      const text = `Memory stays past ${setting} with no work in hand; serving again until it grows further`;
      log.write('warn', text, { rssBytes }, text);
    });
  }

  /** Of request bodies that are being read, or whose requests are not yet answered. */
  get bufferedBytes(): number {
    return this.#bodies.used;
  }

  /** How long new work has been shed without a break, and why. */
  get shedding(): { reason: string; ms: number } | undefined {
    const reason = this.#overload;
    return reason === undefined ? undefined : { reason, ms: performance.now() - this.#calmAt };
  }

  check(): void {
    if (this.#overload !== undefined) throw overloaded(this.#overload);
  }

  /** Counts a body's bytes until its response ends. A body that is alone always fits. */
  hold(response: ServerResponse, bytes: number): void {
    if (bytes <= UNCOUNTED_BYTES || response.destroyed) return;
    const before = this.#held.get(response) ?? 0;
    if (!this.#bodies.tryResize(before, bytes)) {
      const { used, limit } = this.#bodies;
      throw overloaded(`other requests hold ${used - before} bytes (maxBufferedBytes is ${limit})`);
    }
    if (before === 0) response.once('close', () => this.#bodies.giveBack(this.#held.get(response) ?? 0));
    this.#held.set(response, bytes);
  }

  close(): void {
    clearInterval(this.#sampler);
  }

  async #sample(): Promise<void> {
    const { maxEventLoopDelayMs } = this.#settings;
    const now = performance.now();
    const delayMs = now - this.#sampledAt - SAMPLE_MS;
    // One late sample is a pause, such as a suspended machine. Two in a row are load.
    const lastingDelayMs = Math.min(delayMs, this.#lastDelayMs);
    this.#lastDelayMs = delayMs;
    const isBehind = maxEventLoopDelayMs > 0 && lastingDelayMs > maxEventLoopDelayMs;
    this.#overload = isBehind
      ? `it is ${Math.round(lastingDelayMs)} ms behind (maxEventLoopDelayMs)`
      : await this.#memory.sample(this.bufferedBytes === 0 && this.#sendsInFlight() === 0);
    if (this.#overload === undefined) this.#calmAt = now;
    // A collection that the sample forced is no delay of the event loop's.
    this.#sampledAt = performance.now();
  }
}

function overloaded(reason: string): HttpError {
  return new HttpError('OVERLOADED', `The gateway is overloaded and did nothing: ${reason}`);
}
