import type { Results } from './rounds.js';
import { OURS, type Stage } from './stage.js';

export type Target = { atLeast: number } | { above: number } | { under: number };

const TIE_RATIO = 1.05;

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
  /** corewire's own rate, for a ratio. */
  rate?: number;
}

export interface Outcome {
  findings: Finding[];
  /** Where rates were measured against the broker. */
  results?: Results;
}

/** Rows can be chosen by group. */
export type Group = 'codec' | 'client' | 'send' | 'receive' | 'push' | 'network' | 'cost';

export interface Row {
  group: Group;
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
    rate: rateOf(OURS),
    basis: `${figure(rateOf(OURS))} against ${figure(rateOf(fastest))} a second`,
  };
}

/** A ratio is a tie if its rounds fall on both sides of 1, or its median lies within 5% of it. */
export function standing({ unit, values }: Finding): 'faster' | 'tie' | 'slower' | '' {
  if (unit !== 'x') return '';
  const middle = median(values);
  if (Math.min(...values) > 1 && middle > TIE_RATIO) return 'faster';
  return Math.max(...values) < 1 && middle < 1 / TIE_RATIO ? 'slower' : 'tie';
}

export function verdict({ values, target }: Finding): 'met' | 'missed' | 'not measured' | '' {
  const value = median(values);
  if (Number.isNaN(value)) return 'not measured';
  if (!target) return '';
  if ('under' in target) return value < target.under ? 'met' : 'missed';
  return ('above' in target ? value > target.above : value >= target.atLeast) ? 'met' : 'missed';
}
