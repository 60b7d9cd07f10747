/** A resource's operations by name and number of parameters, as in `removeMessages/1`. */
export type Operations = Readonly<Record<string, (...parameters: unknown[]) => unknown>>;

export function textParameter(value: unknown): string {
  if (typeof value === 'string') return value;
  throw new Error(`Expected a string as a parameter, not ${JSON.stringify(value)}`);
}

export function numberParameter(value: unknown): number {
  if (typeof value === 'number') return value;
  throw new Error(`Expected a number as a parameter, not ${JSON.stringify(value)}`);
}

/** Like `JSON.stringify`, but a long keeps every digit, and bytes become a list of signed numbers. */
export function toJson(value: unknown): string {
  if (typeof value === 'bigint') return String(value);
  if (Buffer.isBuffer(value)) return `[${new Int8Array(value).join()}]`;
  if (Array.isArray(value)) return `[${value.map(toJson).join()}]`;
  if (typeof value !== 'object' || value === null) return JSON.stringify(value);
  const members = Object.entries(value).map(([name, each]) => `${JSON.stringify(name)}:${toJson(each)}`);
  return `{${members.join()}}`;
}
