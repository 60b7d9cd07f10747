import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { compactJson, LosslessNumber, parseJson } from '../../../schemas/json/json.js';

const RUNS = { seed: 1, numRuns: 3000 };

function outcome(read: () => unknown): string {
  try {
    return JSON.stringify(read(), (_, value) =>
      value instanceof LosslessNumber ? Number(value.value) : value,
    );
  } catch (error) {
    return /appears twice/.test(error.message) ? 'repeated key' : 'refused';
  }
}

test('a damaged document is refused exactly when JSON.parse refuses it', () => {
  const damage = fc.constantFrom('', ...'{}[],:"\\ \n0-.eu\0é', '\\u12', 'null');
  fc.assert(
    fc.property(
      fc.json({ maxDepth: 6 }),
      fc.nat(),
      fc.nat(1),
      damage,
      (json, position, removed, inserted) => {
        const at = position % json.length;
        const text = json.slice(0, at) + inserted + json.slice(at + removed);
        const expected = outcome(() => JSON.parse(text));
        assert.is(
          outcome(() => JSON.parse(compactJson(text, 64))),
          expected,
        );
        assert.ok([expected, 'repeated key'].includes(outcome(() => parseJson(text))));
        if (expected === 'refused') assert.throws(() => compactJson(text, 64));
      },
    ),
    RUNS,
  );
});

test('a number is plain only if it prints as it was written', () => {
  fc.assert(
    fc.property(fc.stringMatching(/^(0|[1-9]\d{0,9})(\.0{0,7}\d{1,3})?$/), (digits) => {
      const expected = String(Number(digits)) === digits ? Number(digits) : new LosslessNumber(digits);
      assert.equal(parseJson(`{"a":${digits},"b":${digits}}`), { a: expected, b: expected });
    }),
    RUNS,
  );
});

test('keys that resemble recent ones are read as they are', () => {
  for (const key of [
    'abc',
    'abcd',
    'axc',
    'ab',
    'abc',
    'a"c',
    'a\\c',
    'abc"',
    '',
    '__proto__',
    '__proto__',
  ]) {
    assert.equal(Object.keys(parseJson(`{${JSON.stringify(key)}:1}`) as object), [key]);
  }
  assert.throws(() => parseJson('{"a"c":1}'), /Invalid JSON/);
});

test('depth is limited to the level, and a long document is checked to its end', () => {
  for (let depth = 1; depth < 12; depth++) {
    const text = '['.repeat(depth) + ']'.repeat(depth);
    assert.is(compactJson(text, depth), text);
    assert.throws(() => compactJson(text, depth - 1), /levels deep/);
  }
  const items = '{"a":[1,"b"]},'.repeat(5000);
  assert.is(compactJson(`[${items} 1]`, 64), `[${items}1]`);
  assert.throws(() => compactJson(`[${items}]`, 64), /expected a value/);
});

test.run();
