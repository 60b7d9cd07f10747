// Apart from Jest's checks, since the two libraries claim the same global.
import { test } from 'uvu';
import { expect } from 'vitest';
import { checkComparisons } from './pairs.js';

checkComparisons(test, {
  "Vitest's toEqual": (one, other) => expect(one).toEqual(other),
  "Vitest's toStrictEqual": (one, other) => expect(one).toStrictEqual(other),
});
test.run();
