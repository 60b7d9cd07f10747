import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { withShortcut } from '../../../../server/client/consumer/library/polling-iterator.js';

/** Both ways take from one list, and the log says which did. */
function source(values: number[]) {
  const log: string[] = [];
  async function* slowly() {
    try {
      while (values.length > 0) {
        await new Promise(setImmediate);
        log.push('generator');
        yield values.shift();
      }
    } finally {
      log.push('cleaned up');
    }
  }
  const poll = () => {
    if (values.length > 0) log.push('poll');
    return values.shift();
  };
  return { iterator: withShortcut(slowly(), poll), log };
}

test('polls once the generator has started, and ends with it', async () => {
  const { iterator, log } = source([1, 2, 3]);
  const seen = [];
  for await (const value of iterator) seen.push(value);
  assert.equal(seen, [1, 2, 3]);
  assert.equal(log, ['generator', 'poll', 'poll', 'cleaned up']);
});

test('calls that overlap get their values in order', async () => {
  const { iterator } = source([1, 2, 3]);
  const [first, second] = [iterator.next(), iterator.next()];
  const third = first.then(() => iterator.next());
  assert.equal(
    (await Promise.all([first, second, third])).map(({ value }) => value),
    [1, 2, 3],
  );
});

test('leaving the loop cleans up, and nothing is taken afterwards', async () => {
  const values = [1, 2, 3];
  const { iterator, log } = source(values);
  for await (const value of iterator) if (value === 2) break;
  assert.equal([(await iterator.next()).done, values, log.at(-1)], [true, [3], 'cleaned up']);
});

test.run();
