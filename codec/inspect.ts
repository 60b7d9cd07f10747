import type { InspectOptions } from 'node:util';

/** The method by which a value tells `console.log` how to print it. */
export const INSPECT: unique symbol = Symbol.for('nodejs.util.inspect.custom');

/** What Node hands to that method: the depth that is left, the options and `util.inspect`. */
export type InspectArguments = [
  depth: number | null,
  options: InspectOptions,
  inspect: (value: unknown, options: InspectOptions) => string,
];

/** Prints `name`, then `shown` in full. A message is of no use without its body, however deep it lies. */
export function printAs(name: string, shown: unknown, [, options, inspect]: InspectArguments): string {
  return `${name} ${inspect(shown, { ...options, depth: 4 })}`;
}
