import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { SimpleString } from '../../../codec/index.js';
import { fails, hex } from '../buffer/refuses.js';

const address = SimpleString.of('eu.a\\.b.');

test('it converts to and from text and bytes, and never changes', () => {
  const bytes = hex('ac20 00d8');
  const value = SimpleString.of(bytes);
  bytes.fill(0);
  value.getData().fill(0);
  assert.equal(
    [`${value}`, value.getData(), value.length, value.sizeof()],
    ['€\ud800', hex('ac2000d8'), 2, 8],
  );
  assert.is(JSON.stringify(SimpleString.of('a')), '"a"');
  assert.is(SimpleString.of(null), null);
  assert.equal([SimpleString.sizeofNullableString(null), SimpleString.sizeofNullableString('a')], [1, 7]);
  fails('INVALID_ARGUMENT', () => SimpleString.of(1 as never));
});

test('it splits, cuts and joins', () => {
  assert.equal(address.split('.').map(String), ['eu', 'a\\', 'b', '']);
  assert.equal(address.getPaths('.'), ['eu', 'a\\.b', '']);
  assert.is(address.subSeq(0, 2).concat('-').concat(SimpleString.of('1')).toString(), 'eu-1');
  const chars = ['_', '_', '_'];
  address.getChars(0, 2, chars, 1);
  assert.equal(chars, ['_', 'e', 'u']);
  fails('OUT_OF_BOUNDS', () => address.charAt(8));
  fails('OUT_OF_BOUNDS', () => address.subSeq(2, 1));
});

test('it compares with strings and with its own kind', () => {
  assert.ok(address.equals('eu.a\\.b.') && address.startsWith('eu') && address.contains('\\'));
  assert.not.ok(SimpleString.of(hex('610062')).equals(SimpleString.of('a')));
  assert.equal([address.compareTo('ev'), address.compareTo(SimpleString.of('eu'))], [-1, 6]);
  assert.is(SimpleString.of('é').hashCode(), -23 * 31);
  assert.equal(
    ['', ' \u001c\u2003', '\u00a0'].map((text) => SimpleString.of(text).isBlank()),
    [true, true, false],
  );
});

test.run();
