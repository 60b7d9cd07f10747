const UNKNOWN = '–';
const DURATIONS = [
  [86_400_000, 'd'],
  [3_600_000, 'h'],
  [60_000, 'min'],
] as const;

export const number = (value: number | undefined): string => value?.toLocaleString('en') ?? UNKNOWN;

export const plural = (count: number, noun: string): string =>
  `${number(count)} ${noun}${count === 1 ? '' : 's'}`;

export const rate = (perSecond: number | undefined): string =>
  perSecond?.toLocaleString('en', { maximumFractionDigits: perSecond < 10 ? 1 : 0 }) ?? UNKNOWN;

export function duration(ms: number | undefined): string {
  if (ms === undefined) return UNKNOWN;
  const [size, unit] = DURATIONS.find(([least]) => ms >= least) ?? [1000, 's'];
  return `${Math.floor(ms / size)} ${unit}`;
}

export const clockTime = (epochMs: number): string => new Date(epochMs).toLocaleTimeString('en-GB');

/** In local time, with the date unless that is today. */
export function moment(epochMs: number | undefined): string {
  const date = new Date(epochMs || NaN);
  if (Number.isNaN(date.getTime())) return UNKNOWN;
  const isToday = date.toDateString() === new Date().toDateString();
  return isToday ? clockTime(date.getTime()) : date.toLocaleString('sv');
}
