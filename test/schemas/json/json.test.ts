import { deepStrictEqual } from 'node:assert';
import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import {
  compactJson,
  exactInteger,
  jsonString,
  LosslessNumber,
  parseJson,
} from '../../../schemas/json/json.js';
import { assertRefused } from '../message/message-forms.js';

const accepts = (read: () => unknown) => {
  try {
    read();
    return true;
  } catch {
    return false;
  }
};

function plain(value) {
  if (value instanceof LosslessNumber) return Number(value.value);
  if (Array.isArray(value)) return value.map(plain);
  if (value === null || typeof value !== 'object') return value;
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, plain(item)]));
}

test('keeps every digit', () => {
  for (const text of ['1234567890123456789', '1234567890123456800', '1.10', '2.0', '1e400', '-0', '1E3']) {
    assert.equal(parseJson(text), new LosslessNumber(text));
  }
  assert.equal(parseJson('[0,-17,0.1,9007199254740991]'), [0, -17, 0.1, 9007199254740991]);
});

test('reads what JSON.parse reads, however it is laid out', () => {
  const documents = fc.jsonValue({ stringUnit: 'binary', maxDepth: 4 });
  const property = fc.property(documents, fc.constantFrom('', '\t', '\r\n '), (value, indent) => {
    const text = JSON.stringify(value, null, indent);
    deepStrictEqual(plain(parseJson(text)), JSON.parse(text));
    assert.is(compactJson(` ${text}\r\n`, 64), JSON.stringify(value));
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});

test('agrees with JSON.parse on damaged documents', () => {
  const valid = '{"a":[1,-2.5e+3,true,null,{}],"bb":"a string past sixteen \\u00e9\\n","ccc":[]}';
  let refused = 0;
  for (let at = 0; at <= valid.length; at++) {
    for (const insert of ['', ...'{}[]",:\\0-+.eu \n\0\u00a0']) {
      for (const rest of [valid.slice(at), valid.slice(at + 1), '']) {
        const text = valid.slice(0, at) + insert + rest;
        const expected = accepts(() => JSON.parse(text));
        const actual = [accepts(() => parseJson(text)), accepts(() => compactJson(text, 64))];
        assert.equal(actual, [expected, expected], text);
        if (!expected) refused++;
      }
    }
  }
  assert.ok(refused > 1000);
});

test('treats __proto__ as a key', () => {
  const value = parseJson('{"__proto__":{"a":1},"constructor":2}') as object;
  assert.equal(Object.keys(value), ['__proto__', 'constructor']);
  assert.is(Object.getPrototypeOf(value), Object.prototype);
});

test('keeps the order of keys, and escapes a lone surrogate', () => {
  assert.is(
    compactJson('{ "b": 1.10, "2": "a b", "1": "\ud800🙂" }', 64),
    '{"b":1.10,"2":"a b","1":"\\ud800🙂"}',
  );
  for (const text of ['a', 'a"\\\n', '\ud800', '🙂']) assert.is(jsonString(text), JSON.stringify(text));
});

test('a character that needs escaping is found wherever it stands in a string', () => {
  for (const odd of ['"', '\\', '\n', '\0', '\ud800', '🙂']) {
    for (let before = 0; before < 40; before++) {
      const text = `${'a'.repeat(before)}${odd}${'東'.repeat(before % 11)}`;
      assert.is(jsonString(text), JSON.stringify(text));
      assert.is(parseJson(JSON.stringify(text)), text);
    }
  }
});

test('says where and why a document is invalid', () => {
  const cases: [string, RegExp][] = [
    ['{\r\n  "a": 1,\r\n}', /line 3, column 1: expected a key/],
    ['{"path":"C:\\data"}', /column 12: invalid escape/],
    ['{"a":"b', /column 6: this string is never closed/],
    ['{"a":1,"a":2}', /column 8: the key "a" appears twice/],
    ['{} {}', /expected the end of the document/],
    [' \n', /empty/],
  ];
  for (const [text, reason] of cases) assertRefused(() => parseJson(text), 'INVALID_JSON', undefined, reason);
});

test('limits nesting, whatever the setting', () => {
  assert.equal(parseJson('[[[]]]', { maxDepth: 3 }), [[[]]]);
  assertRefused(() => parseJson('[[[{}]]]', { maxDepth: 3 }), 'LIMIT_EXCEEDED', undefined, /3 levels/);
  const deep = '['.repeat(1_000_000);
  assertRefused(() => parseJson(deep, { maxDepth: Infinity }), 'LIMIT_EXCEEDED', undefined, /1000 levels/);
  assertRefused(() => compactJson(deep, Infinity), 'LIMIT_EXCEEDED', undefined, /1000 levels/);
});

test('finds the whole number in any notation, and rounds none', () => {
  const texts = ['12.0', '1.2e1', '120e-1', '-9223372036854775808', '1.0000000000000000001', '1e400'];
  assert.equal(
    texts.map((text) => exactInteger(new LosslessNumber(text))),
    [12n, 12n, 12n, -(2n ** 63n), undefined, undefined],
  );
});

test.run();
