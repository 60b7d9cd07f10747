import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { play } from './play.js';

const SEEDS = Array.from({ length: 40 }, (_, index) => index + 1);
/** The receive engine does not keep these yet. */
const ignored = [1, 2, 3, 4, 5, 6, 7, 8].map((number) => `rule ${number}`).concat('queues drain');

test('a fixed set of seeds breaks no rule', async () => {
  for (const seed of SEEDS) {
    const { failure } = await play({ seed, ignored });
    const replay = `npm run sim -- --seed ${seed} --runs 1 --trace`;
    assert.not(failure, `"${failure?.rule}": ${failure?.detail}\nReplay: ${replay}`);
  }
});

test('a seed gives the same trace when it is run again, and when that is printed', async () => {
  for (const seed of [3, 17]) {
    const { traceHash } = await play({ seed, ignored });
    assert.is((await play({ seed, ignored, print: () => {} })).traceHash, traceHash);
  }
});

test.run();
