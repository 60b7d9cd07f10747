import { deflateRawSync, inflateRawSync } from 'node:zlib';
import { ClientError } from '../../errors.js';

/** What has been listed of the messages of one priority. */
interface Listed {
  /** The broker's numbers for them. */
  numbers: Set<number>;
  /** Stands for the numbers up to this one, which no longer fit in a cursor. */
  floor: number;
  /** The one that was listed last. */
  last: number;
  /** Whether this browse has come past `last`. What follows is new, whatever its number. */
  isPastLast: boolean;
}

/** For each priority: itself, its floor, its last, and the steps from each number to the next. */
type Encoded = [priority: number, floor: number, last: number, ...steps: number[]][];

/** Short enough for the request line of any proxy. */
const MAX_CURSOR_LENGTH = 2000;
const MAX_NUMBERS = 20_000;
const MAX_DECODED_BYTES = 1024 * 1024;
const CURSOR = /^([\w-]+)\.(\d{1,4})\.([\w-]+)$/;

/**
 * How far a browse has come on one node. The broker can only browse from the head, so each page passes over what
 * has been listed. A count of those would slip as the head is consumed. The highest number would not do either,
 * since transactions, priorities and delivery times put messages out of the order of their numbers. So the position
 * is the numbers themselves. When they outgrow a cursor, the lowest give way to a floor.
 */
export class BrowsePosition {
  readonly node: number;
  readonly #byPriority = new Map<number, Listed>();

  constructor(node: number) {
    this.node = node;
  }

  /** `tag` stands for the queue. */
  static parse(cursor: string, tag: string): BrowsePosition {
    try {
      const [, given, node, data = ''] = CURSOR.exec(cursor) ?? [];
      if (given !== tag) throw new RangeError('It is not a cursor of this queue');
      const json = inflateRawSync(Buffer.from(data, 'base64url'), { maxOutputLength: MAX_DECODED_BYTES });
      const position = new BrowsePosition(Number(node));
      for (const [priority, floor, last, ...steps] of JSON.parse(json.toString()) as Encoded) {
        if (![priority, floor, last, ...steps].every(Number.isSafeInteger))
          throw new RangeError('It is damaged');
        let number = floor;
        const numbers = new Set(steps.map((step) => (number += step)));
        position.#byPriority.set(priority, { numbers, floor, last, isPastLast: false });
      }
      return position;
    } catch (error) {
      throw new ClientError('INVALID_ARGUMENT', 'after must be the `next` of a page of this queue', error);
    }
  }

  /** To be asked about each message, in the order of the queue. */
  wasListed(priority: number, number: number): boolean {
    const listed = this.#byPriority.get(priority);
    if (listed === undefined) return false;
    if (number === listed.last) return (listed.isPastLast = true);
    return listed.numbers.has(number) || (number <= listed.floor && !listed.isPastLast);
  }

  add(priority: number, number: number): void {
    const listed = this.#byPriority.get(priority) ?? {
      numbers: new Set(),
      floor: -1,
      last: -1,
      isPastLast: false,
    };
    this.#byPriority.set(priority, listed);
    listed.last = number;
    if (number > listed.floor) listed.numbers.add(number);
  }

  format(tag: string): string {
    const lists = Array.from(this.#byPriority, ([priority, { floor, last, numbers }]) => ({
      priority,
      floor,
      last,
      numbers: [...numbers].sort((a, b) => a - b),
    }));
    for (;;) {
      const encoded: Encoded = lists.map(({ priority, floor, last, numbers }) => [
        priority,
        floor,
        last,
        ...numbers.map((number, index) => number - (numbers[index - 1] ?? floor)),
      ]);
      const cursor = `${tag}.${this.node}.${deflateRawSync(JSON.stringify(encoded)).toString('base64url')}`;
      const count = lists.reduce((sum, { numbers }) => sum + numbers.length, 0);
      if (count === 0 || (cursor.length <= MAX_CURSOR_LENGTH && count <= MAX_NUMBERS)) return cursor;
      for (const list of lists)
        list.floor = list.numbers.splice(0, Math.ceil(list.numbers.length / 4)).at(-1) ?? list.floor;
    }
  }
}
