const SECOND = 1000;
const MINUTE = 60 * SECOND;
const HOUR = 60 * MINUTE;

const TIME_UNITS: [RegExp, number][] = [
  [/^(?:ms|msecs?|millis|milliseconds?)$/, 1],
  [/^(?:s|secs?|seconds?)$/, SECOND],
  [/^(?:m|mins?|minutes?)$/, MINUTE],
  [/^(?:h|hrs?|hours?)$/, HOUR],
  [/^(?:d|days?)$/, 24 * HOUR],
];
const AMOUNT = /(\d+(?:\.\d+)?)\s*([a-z]+)\s*/gy;
const SIZE = /^(\d+(?:\.\d+)?)\s*(?:b|bytes?|([kmgt])(i?b?))$/;

export const UNIT_ADVICE = {
  time: 'expected whole milliseconds, or a time with a unit such as 500ms, 30s, 5m or 12h',
  size: 'expected whole bytes, or a size with a unit such as 64KiB, 8MiB or 1GiB',
};

/** The milliseconds of `30s`, `1h30m` or ISO 8601's `PT30S`. */
export function parseTime(text: string): number | undefined {
  const written = text.toLowerCase().replace(/^p(\d+d)?(?:t|$)/, '$1');
  let [total, length] = [0, 0];
  for (const [whole, amount, unit = ''] of written.matchAll(AMOUNT)) {
    total += Number(amount) * (TIME_UNITS.find(([names]) => names.test(unit))?.[1] ?? NaN);
    length += whole.length;
  }
  // Rounding a part of a millisecond down could give 0, which often means no limit.
  const isWhole = Math.abs(total - Math.round(total)) < 1e-6;
  return length > 0 && length === written.length && isWhole ? Math.round(total) : undefined;
}

/** The bytes of a size. `MB` counts in thousands. `MiB` and `Mi` count in 1024s, and so does `M`, as in Artemis. */
export function parseSize(text: string): number | undefined {
  const [, amount, prefix, suffix] = SIZE.exec(text.toLowerCase()) ?? [];
  if (amount === undefined) return undefined;
  const power = prefix === undefined ? 0 : 'kmgt'.indexOf(prefix) + 1;
  const bytes = Number(amount) * (suffix === 'b' ? 1000 : 1024) ** power;
  return bytes > 0 && bytes < 1 ? undefined : Math.round(bytes);
}
