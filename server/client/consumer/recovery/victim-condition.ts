import { messageIdOf } from '../../../../codec/index.js';
import { idFilterOf } from '../../../../codec/message/index.js';
import type { WireDelivery } from '../session/broker-consumer.js';
import type { QueueBrowser } from '../session/queue-browser.js';

const HASH_BITS = 12;
/** Spreads sizes over 12 bits, so that among mixed sizes a browser that asks for one bit finds a match soon. */
const SIZE_HASH = '((AMQSize % 4093) * 2531 % 4093)';
const PLAIN_ID = /^[ -~]{1,256}$/;

/**
 * A filter condition that is true for the first message that Core can carry, and false for nearly every other.
 * Filters cannot name the broker's id of a message, so it names the sender's id or, failing that, the size. No
 * packet tells the size, so browsers ask for it bit by bit, after trying `guess`. Gives undefined if the message
 * has gone.
 */
export async function victimConditionOf(
  browser: QueueBrowser,
  { id, message }: WireDelivery,
  guess: string | undefined,
): Promise<string | undefined> {
  const holds = async (condition: string): Promise<boolean> =>
    (await browser.peek({ condition, pastUnsendable: true }))?.[0]?.id === id;
  const senderId = messageIdOf(message);
  const byId = PLAIN_ID.test(senderId) ? idFilterOf(senderId) : undefined;
  for (const condition of [byId, guess])
    if (condition !== undefined && (await holds(condition))) return condition;
  const bits = await Promise.all(
    Array.from({ length: HASH_BITS }, (_, bit) => holds(`${SIZE_HASH} % ${2 << bit} >= ${1 << bit}`)),
  );
  const condition = `${SIZE_HASH} = ${bits.reduce((hash, isSet, bit) => (isSet ? hash | (1 << bit) : hash), 0)}`;
  return (await holds(condition)) ? condition : undefined;
}
