import type { Plan } from './stage.js';
import type { Sample } from './worker.js';

export interface Contender {
  name: string;
  /** Does the work `count` times, checks the outcome, and gives at least the `seconds` that the work took. */
  pass(count: number): Promise<Sample>;
}

export interface Pace {
  warmUpSeconds: number;
  roundSeconds: number;
  /** A count is a multiple of this. */
  step: number;
  maxCount: number;
}

/** Each contender's samples, one for each round. */
export type Results = Map<string, Sample[]>;

const MAX_GROWTH = 8;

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

/** Warms each contender up, and then measures its `rate` in rounds of about equal length. */
export async function race(contenders: Contender[], pace: Pace, { rounds, scale }: Plan): Promise<Results> {
  const counts = new Map(contenders.map((contender) => [contender, pace.step]));
  // The first pass pays for starting the process.
  for (const contender of contenders) await contender.pass(pace.step);
  // In two sweeps, so that the first contender's count does not rest on a colder broker than the last's.
  for (const contender of [...contenders, ...contenders])
    counts.set(contender, await warmUp(contender, counts.get(contender)!, pace, scale));
  return alternate(contenders, rounds, async (contender) => {
    const count = counts.get(contender)!;
    const sample = await contender.pass(count);
    return { ...sample, rate: count / sample.seconds! };
  });
}

/** Spends half of the warm-up, and gives the count that fills a round. */
async function warmUp(contender: Contender, count: number, pace: Pace, scale: number): Promise<number> {
  const end = performance.now() + (pace.warmUpSeconds / 2) * scale * 1000;
  do {
    const { seconds } = await contender.pass(count);
    const wanted = Math.min(
      (count / seconds!) * pace.roundSeconds * scale,
      count * MAX_GROWTH,
      pace.maxCount * scale,
    );
    count = Math.max(1, Math.round(wanted / pace.step)) * pace.step;
  } while (performance.now() < end);
  return count;
}
