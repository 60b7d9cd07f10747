import type { Plan } from './stage.js';
import type { Sample } from './worker.js';

export interface Contender {
  name: string;
  /** Whether its process has done this kind of work before, and so has compiled it. */
  isWarm?: boolean;
  /** Does the work `count` times, checks the outcome, and gives the `seconds` that the work took. */
  pass(count: number): Promise<Pass>;
}

/** With the CPU time of the contender and of the broker, where there is one. */
export type Pass = Sample & { seconds?: number; ownSeconds?: number; brokerSeconds?: number };

export interface Pace {
  /** For a contender that is not warm. */
  warmUpSeconds: number;
  /** A pass's count is a multiple of this. */
  step: number;
  /** Keeps the broker from paging. */
  maxCount: number;
}

/** Each contender's samples, one for each round. */
export type Results = Map<string, Sample[]>;

const MAX_GROWTH = 8;
const REWARM_SECONDS = 1;
const ROUND_SECONDS = 1;
/** A pass aims a little past the round's length, so that one is usually enough. */
const HEADROOM = 1.15;
/** Linux counts CPU time in ticks of 10 ms. A round goes on until it has 25 of them, within a limit. */
const MIN_CPU_SECONDS = 0.25;
const MAX_ROUND_SECONDS = 3;

/** Runs the contenders in turn, in the opposite order every other round. */
export async function alternate<T extends { name: string }>(
  contenders: T[],
  rounds: number,
  measure: (contender: T) => Promise<Sample>,
): Promise<Results> {
  const results: Results = new Map(contenders.map(({ name }) => [name, []]));
  for (let round = 0; round < rounds; round++) {
    for (const contender of round % 2 === 0 ? contenders : contenders.toReversed())
      results.get(contender.name)?.push(await measure(contender));
  }
  return results;
}

/** Warms each contender up, and then measures its `rate`, and its CPU time for a message in µs. */
export async function race(contenders: Contender[], pace: Pace, { rounds, scale }: Plan): Promise<Results> {
  const rates = new Map<Contender, number>();
  for (const contender of contenders) rates.set(contender, await warmUp(contender, pace, scale));
  return alternate(contenders, rounds, async (contender) => {
    const sum = { count: 0, seconds: 0, ownSeconds: 0, brokerSeconds: 0 };
    const isLongEnough = (): boolean =>
      sum.seconds >= (sum.ownSeconds < MIN_CPU_SECONDS * scale ? MAX_ROUND_SECONDS : ROUND_SECONDS) * scale;
    while (!isLongEnough()) {
      const left = Math.max(ROUND_SECONDS * scale - sum.seconds, (ROUND_SECONDS * scale) / 2);
      const count = countWithin(rates.get(contender)! * left * HEADROOM, pace);
      const pass = await contender.pass(count);
      sum.count += count;
      for (const key of ['seconds', 'ownSeconds', 'brokerSeconds'] as const) sum[key] += pass[key] ?? NaN;
      if (Number.isNaN(sum.seconds)) throw new Error(`${contender.name} did not time its pass`);
    }
    const { count, seconds, ownSeconds, brokerSeconds } = sum;
    rates.set(contender, count / seconds);
    return {
      rate: count / seconds,
      ownCpu: (1e6 * ownSeconds) / count,
      brokerCpu: (1e6 * brokerSeconds) / count,
    };
  });
}

/** Gives the rate that it has come to. */
async function warmUp(contender: Contender, pace: Pace, scale: number): Promise<number> {
  // The first pass pays for starting the process.
  let count = pace.step;
  let rate = count / (await contender.pass(count)).seconds!;
  const end = performance.now() + (contender.isWarm ? REWARM_SECONDS : pace.warmUpSeconds) * scale * 1000;
  do {
    count = countWithin(Math.min((rate * ROUND_SECONDS * scale) / 3, count * MAX_GROWTH), pace);
    rate = count / (await contender.pass(count)).seconds!;
  } while (performance.now() < end);
  return rate;
}

function countWithin(wanted: number, { step, maxCount }: Pace): number {
  return Math.min(Math.ceil(wanted / step) * step, maxCount);
}
