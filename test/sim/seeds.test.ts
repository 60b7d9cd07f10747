import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { play } from './play.js';

const SEEDS = Array.from({ length: 40 }, (_, index) => index + 1);

test('a fixed set of seeds breaks no rule', async () => {
  for (const seed of SEEDS) {
    const { failure } = await play({ seed });
    const replay = `npm run sim -- --seed ${seed} --runs 1 --trace`;
    assert.not(failure, `"${failure?.rule}": ${failure?.detail}\nReplay: ${replay}`);
  }
});

test('a seed gives the same trace when it is run again, and when that is printed', async () => {
  for (const seed of [3, 17]) {
    const { traceHash } = await play({ seed });
    assert.is((await play({ seed, print: () => {} })).traceHash, traceHash);
  }
});

test.run();
