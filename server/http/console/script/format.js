export const number = (value) => value?.toLocaleString('en') ?? '–';
export const plural = (count, noun) => `${number(count)} ${noun}${count === 1 ? '' : 's'}`;

export function duration(ms) {
  if (ms === undefined) return '–';
  const units = [
    [86_400_000, 'd'],
    [3_600_000, 'h'],
    [60_000, 'min'],
  ];
  const [size, unit] = units.find(([least]) => ms >= least) ?? [1000, 's'];
  return `${Math.floor(ms / size)} ${unit}`;
}

/** Keeps every digit of a number that a double would round, in browsers that can. */
export function parseJson(text) {
  return JSON.parse(text, (_key, value, context) =>
    typeof value === 'number' && context && context.source !== String(value)
      ? JSON.rawJSON(context.source)
      : value,
  );
}
