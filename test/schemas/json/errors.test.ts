import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { z } from 'zod';
import { formatPath, nearest, parseWith, quote } from '../../../schemas/json/errors.js';
import { parseJson } from '../../../schemas/json/json.js';
import { assertRefused } from '../message/message-forms.js';

const hook = z.strictObject({ url: z.string(), timeoutMs: z.int().optional() });
const schema = z.strictObject({ hooks: z.array(z.union([z.string(), hook])).default([]) });

test('finds the nearest word, or none', () => {
  const known = ['ttlMs', 'priority', 'correlationId', 'body'];
  const guesses = ['ttl', 'priortiy', 'correlation_id', 'Body', 'order'].map((word) => nearest(word, known));
  assert.equal(guesses, ['ttlMs', 'priority', 'correlationId', 'body', undefined]);
});

test('clips and escapes what users wrote', () => {
  assert.is(quote('a\n\u001b\u009b\u202e'), '"a\\n\\u001b\\u009b\\u202e"');
  assert.is(quote('x'.repeat(10_000)), `"${'x'.repeat(60)}…"`);
  assert.is(formatPath([4, 'properties', 'a.b\n']), '[4].properties["a.b\\n"]');
});

test('names an unknown key and its nearest, before the field that it leaves missing', () => {
  const parse = () => parseWith(schema, { hooks: ['a', { ulr: 'b' }] });
  assertRefused(parse, 'UNKNOWN_FIELD', 'hooks[1].ulr', /did you mean "url"/);
});

test('reports the one branch of a union that the value was meant for', () => {
  const parse = () => parseWith(schema, { hooks: [{ url: 1 }] }, [2]);
  assertRefused(parse, 'INVALID_FIELD', '[2].hooks[0].url', /expected string, received number/);
});

test('takes a number in any notation where the schema wants one', () => {
  const value = parseJson('{"hooks":[{"url":"a","timeoutMs":1.0e3}]}');
  assert.equal(parseWith(schema, value), { hooks: [{ url: 'a', timeoutMs: 1000 }] });
  assert.is(parseWith(z.number(), parseJson('1.50')), 1.5);
  assertRefused(
    () => parseWith(z.int(), parseJson('1234567890123456789')),
    'INVALID_FIELD',
    undefined,
    /big/,
  );
});

test.run();
