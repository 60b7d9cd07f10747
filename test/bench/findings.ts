import type { Results } from './rounds.js';
import { OURS, type Stage } from './stage.js';

export type Target = { atLeast: number } | { above: number } | { under: number };

/** One line of the results table. */
export interface Finding {
  /** The peer of a ratio; otherwise what was measured. */
  subject: string;
  /** `x` is corewire's rate over the peer's. */
  unit: string;
  /** One for each round. */
  values: number[];
  target?: Target | undefined;
  /** The figures behind a ratio or a difference. */
  basis?: string;
}

export interface Outcome {
  findings: Finding[];
  /** Where rates were measured against the broker. */
  results?: Results;
}

export interface Row {
  name: string;
  title: string;
  run(stage: Stage): Promise<Outcome>;
}

export function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return (sorted[Math.floor(middle)]! + sorted[Math.ceil(middle)]!) / 2;
}

export function column(results: Results, name: string, key: string): number[] {
  return (results.get(name) ?? []).map((sample) => sample[key] ?? NaN);
}

/** Three significant digits. */
export function figure(value: number): string {
  return Number.isNaN(value) ? 'n/a' : value.toLocaleString('en-US', { maximumSignificantDigits: 3 });
}

/** Our rate over that of the fastest of `peers`, round by round. */
export function ratio(results: Results, peers: string[], target?: Target): Finding {
  const rateOf = (name: string): number => median(column(results, name, 'rate'));
  const fastest = peers.reduce((best, name) => (rateOf(name) > rateOf(best) ? name : best));
  const theirs = column(results, fastest, 'rate');
  return {
    subject: fastest,
    unit: 'x',
    values: column(results, OURS, 'rate').map((rate, round) => rate / theirs[round]!),
    target,
    basis: `${figure(rateOf(OURS))} against ${figure(rateOf(fastest))} a second`,
  };
}

export function verdict({ values, target }: Finding): 'met' | 'missed' | 'not measured' | '' {
  const value = median(values);
  if (Number.isNaN(value)) return 'not measured';
  if (!target) return '';
  if ('under' in target) return value < target.under ? 'met' : 'missed';
  return ('above' in target ? value > target.above : value >= target.atLeast) ? 'met' : 'missed';
}
