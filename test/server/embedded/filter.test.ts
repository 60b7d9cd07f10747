import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { compileLike } from '../../../server/embedded/filter/like.js';
import { parseFilter } from '../../../server/embedded/filter/parser.js';
import { message } from '../../contract/raw-client.js';

// What filters match is pinned against Artemis in the contract. These are the limits and the messages.

const sample = message('q', '', { properties: { n: 1, s: 'a'.repeat(100_000) } });
const matches = (filter: string) => parseFilter(filter)?.matches(sample);
const joined = (...parts: string[]) => fc.array(fc.constantFrom(...parts)).map((chosen) => chosen.join(''));

test('an error says what was expected and where', () => {
  assert.throws(() => parseFilter('n = = 1'), /expected a value at position 5, found =/);
  assert.throws(() => parseFilter('(n = 1'), /expected \) at position 7, found the end/);
  assert.throws(() => parseFilter('n ! 1'), /unexpected ! at position 3/);
});

test('depth and length are limited, but a long flat chain is fine', () => {
  assert.throws(() => parseFilter('('.repeat(5000)), /nests deeper than 100/);
  assert.throws(() => parseFilter(`${'NOT '.repeat(4000)}n`), /nests deeper than 100/);
  assert.throws(() => parseFilter(`s = '${'a'.repeat(20_000)}'`), /longer than 16384/);
  assert.is(matches(`${'n+'.repeat(8000)}n = 8001`), true);
  assert.is(matches(`${'n=0 OR '.repeat(2000)}n=1`), true);
});

test('a pattern that would make a regular expression backtrack for ever gets its answer', () => {
  assert.is(matches(`s LIKE '${'%a'.repeat(200)}%b'`), false);
  assert.is(matches(`s LIKE '${'%a'.repeat(200)}'`), true);
});

test('LIKE agrees with a plain regular expression', () => {
  const agrees = (pattern: string, text: string) =>
    compileLike(pattern)(text) ===
    new RegExp(`^${pattern.replaceAll('_', '.').replaceAll('%', '.*')}$`, 'u').test(text);
  fc.assert(fc.property(joined('a', '🙂', '%', '_'), joined('a', '🙂'), agrees), { seed: 1, numRuns: 3000 });
});

test('any string of tokens is either refused as a filter or can be run', () => {
  const tokens = "n s x 1 2.5 'a' ( ) , = <> < + - * / % NOT AND OR IN LIKE IS NULL TRUE BETWEEN".split(' ');
  const survives = (filter: string) => {
    try {
      return filter === '' || typeof matches(filter) === 'boolean';
    } catch (error) {
      return (error as { code?: string }).code === 'INVALID_FILTER_EXPRESSION';
    }
  };
  fc.assert(fc.property(joined(...tokens.map((token) => `${token} `)), survives), { seed: 1, numRuns: 5000 });
});

test.run();
