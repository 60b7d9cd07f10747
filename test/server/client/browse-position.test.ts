import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { BrowsePosition } from '../../../server/client/consumer/library/browse-position.js';

/** Reads a queue of numbers in pages of 1,000. `between` may change it after each. */
function listed(queue: number[], between = () => {}) {
  const shown: number[] = [];
  let longest = 0;
  for (let position = new BrowsePosition(0); ; between()) {
    const page = queue.filter((number) => !position.wasListed(4, number)).slice(0, 1000);
    if (page.length === 0) return { shown, longest };
    for (const number of page) position.add(4, number);
    shown.push(...page);
    const cursor = position.format('tag');
    longest = Math.max(longest, cursor.length);
    position = BrowsePosition.parse(cursor, 'tag');
  }
}

/** Rising numbers with uneven gaps, as other queues' messages leave them. They do not compress well. */
function numbers(count: number) {
  let number = 2 ** 33;
  return fc
    .sample(fc.integer({ min: 1, max: 500 }), { seed: 1, numRuns: count, unbiased: true })
    .map((gap) => (number += gap));
}

test('a queue at rest is listed whole in any order, with a cursor that stays short', () => {
  const queue = numbers(12_000).sort((a, b) => (a % 997) - (b % 997));
  const { shown, longest } = listed(queue);
  assert.equal(shown, queue);
  assert.ok(longest > 1000 && longest <= 2000);
});

test('a consumer that overtakes the pages hides nothing that was itself overtaken by 500 messages', () => {
  const rising = numbers(12_000);
  const queue = rising.map((_, at) => rising[at - (at % 500) + 499 - (at % 500)]);
  const stayed: number[] = [];
  const { shown } = listed(queue, () => {
    stayed.push(...queue.splice(0, 1100).slice(0, 1000));
  });
  assert.equal(shown, stayed);
});

test.run();
