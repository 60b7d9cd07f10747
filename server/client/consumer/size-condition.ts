import type { Int64 } from '../../../codec/index.js';
import { narrowed } from '../admin/filters.js';
import { peek } from './peek.js';
import type { PeekTarget } from './peek.js';

const HASH_BITS = 12;
/** Spreads sizes over 12 bits, so that among mixed sizes a browser that asks for one bit finds a match soon. */
const SIZE_HASH = '((AMQSize % 4093) * 2531 % 4093)';

/**
 * A filter condition that is true for the first message that Core can carry, and false for nearly every message
 * of another size. Filters cannot name the broker's id of a message, and its size is the one thing that each has.
 * But no packet tells the size either, so browsers ask for it bit by bit. `guess` is tried first. Gives undefined
 * if the message has gone.
 */
export async function sizeConditionOf(
  target: PeekTarget,
  id: Int64,
  guess: string | undefined,
): Promise<string | undefined> {
  const holds = async (condition: string): Promise<boolean> =>
    (await peek({ ...target, filter: narrowed(target.filter ?? '', condition) }, true))?.id === id;
  if (guess !== undefined && (await holds(guess))) return guess;
  const bits = await Promise.all(
    Array.from({ length: HASH_BITS }, (_, bit) => holds(`${SIZE_HASH} % ${2 << bit} >= ${1 << bit}`)),
  );
  const condition = `${SIZE_HASH} = ${bits.reduce((hash, isSet, bit) => (isSet ? hash | (1 << bit) : hash), 0)}`;
  return (await holds(condition)) ? condition : undefined;
}
