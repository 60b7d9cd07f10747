import { createHash } from 'node:crypto';
import { random, time } from '../../../server/support/index.js';
import { network } from '../../../server/transport/index.js';
import { Dice } from './dice.js';
import { SimNetwork } from './network.js';
import { Scheduler, Timers } from './scheduler.js';

/** Node runs all promises and ticks between two immediates, and polls the system only after the last of a batch. */
const STEPS_PER_BATCH = 256;
const MAX_STEPS = 1_000_000;
const MAX_VIRTUAL_MS = 30 * 24 * 3_600_000;

export interface Failure {
  /** The name of the rule that was broken. */
  rule: string;
  detail: string;
  at: number;
}

export interface WorldOptions {
  seed?: number;
  /** Gets each line of the trace. */
  print?: (line: string) => void;
}

/** One run under virtual time. Everything in it follows from its seed. Only one can run at a time. */
export class World {
  readonly seed: number;
  readonly scheduler = new Scheduler();
  readonly timers: Timers;
  readonly network: SimNetwork;
  readonly failures: Failure[] = [];
  readonly print: WorldOptions['print'];
  readonly #hash = createHash('sha256');
  #unhashed = '';
  #outsideWork = 0;

  constructor({ seed = 1, print }: WorldOptions = {}) {
    this.seed = seed;
    this.print = print;
    const lateness = this.dice('timers');
    this.timers = new Timers(this.scheduler, () => lateness.upTo(0.5), print !== undefined);
    this.network = new SimNetwork(this.scheduler, this.dice('network'));
  }

  /** Virtual milliseconds since the start. */
  get now(): number {
    return this.scheduler.now;
  }

  /** Stands for all that was logged. */
  get traceHash(): string {
    return this.#hash.copy().update(this.#unhashed).digest('hex');
  }

  /** Each name has its own series, so that one actor's choices do not shift another's. */
  dice(name: string): Dice {
    return new Dice(this.seed, name);
  }

  sleep(ms: number): Promise<void> {
    return new Promise((resolve) => this.scheduler.after(ms, resolve));
  }

  /** Gives false if the condition did not come to hold in time. */
  async until(holds: () => boolean, timeoutMs = 60_000, everyMs = 10): Promise<boolean> {
    for (const deadline = this.now + timeoutMs; !holds(); await this.sleep(everyMs))
      if (this.now >= deadline) return false;
    return true;
  }

  /** Stops the clock during real work, such as reading a file or loading a module. It must not wait for the clock. */
  async outside<Result>(work: Promise<Result>): Promise<Result> {
    this.#outsideWork++;
    try {
      return await work;
    } finally {
      this.#outsideWork--;
    }
  }

  /** `detail` is only worked out for a reader, and is no part of the hash. */
  log(who: string, text: string, detail?: () => string): void {
    this.#unhashed += `${Math.round(this.now * 1000)} ${who} ${text}\n`;
    if (this.#unhashed.length > 8192) {
      this.#hash.update(this.#unhashed);
      this.#unhashed = '';
    }
    this.print?.(
      `${this.now.toFixed(2).padStart(10)}  ${who.padEnd(12)} ${text} ${detail?.() ?? ''}`.trimEnd(),
    );
  }

  fail(rule: string, detail: string): void {
    this.log('FAILED', rule, () => detail);
    this.failures.push({ rule, detail, at: this.now });
  }

  /** Runs `body` to its end, or until `shouldStop`. Throws what it throws. Other errors become failures. */
  async run<Result>(body: () => Promise<Result>, shouldStop = () => false): Promise<Result | undefined> {
    const restore = this.#install();
    let isOver = false;
    const result = (async () => body())();
    const end = () => (isOver = true);
    result.then(end, end);
    try {
      await this.#drive(() => isOver || shouldStop());
    } finally {
      restore();
    }
    return isOver ? result : undefined;
  }

  #install(): () => void {
    const dice = this.dice('random');
    const seams = [time, random, network];
    const originals = seams.map((seam) => ({ ...seam }));
    Object.assign(time, this.timers.seam);
    Object.assign(network, this.network.seam);
    Object.assign(random, {
      fraction: () => dice.fraction(),
      bytes: (length) => dice.bytes(length),
      uuid: () => dice.uuid(),
    });
    const onError = (error) => this.fail('no crash', error?.stack ?? String(error));
    process.on('unhandledRejection', onError).on('uncaughtException', onError);
    return () => {
      seams.forEach((seam, index) => Object.assign(seam, originals[index]));
      process.off('unhandledRejection', onError).off('uncaughtException', onError);
    };
  }

  #drive(isOver: () => boolean): Promise<void> {
    return new Promise((resolve) => {
      let steps = 0;
      let isStopped = false;
      const stop = (why?: string) => {
        if (why) this.fail('no hang', why);
        isStopped = true;
      };
      const step = () => {
        if (isStopped || this.#outsideWork > 0) return;
        if (isOver()) stop();
        else if (++steps > MAX_STEPS) stop(`the run is still going after ${MAX_STEPS} events`);
        else if (this.now > MAX_VIRTUAL_MS) stop('the run is still going after a month');
        else if (!this.scheduler.step()) stop('the run waits for something that nothing will bring about');
      };
      const batch = () => {
        if (isStopped) return resolve();
        for (let count = this.#outsideWork > 0 ? 0 : STEPS_PER_BATCH; count > 0; count--) setImmediate(step);
        if (this.#outsideWork > 0) setTimeout(batch);
        else setImmediate(batch);
      };
      batch();
    });
  }
}
