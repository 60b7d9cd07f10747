import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { createTextDecoder, decodeText } from '../../../schemas/json/text.js';
import { assertRefused } from '../message/message-forms.js';

const TEXT = '{"a":"£9.50 – 東京 🙂 \ufffd"}';
const hex = (digits: string) => Buffer.from(digits, 'hex');

function decodeInPieces(bytes: Buffer, size: number, charset?: string) {
  const decoder = createTextDecoder(charset);
  let text = '';
  for (let at = 0; at < bytes.length; at += size) text += decoder.write(bytes.subarray(at, at + size));
  return text + decoder.end();
}

const forms: [string, Buffer, string | undefined, string][] = [
  ['UTF-8', Buffer.from(TEXT), undefined, TEXT],
  ['UTF-8 with a mark', Buffer.from(`\ufeff${TEXT}`), 'UTF-8', TEXT],
  ['UTF-16 LE with a mark, declared as UTF-8', Buffer.from(`\ufeff${TEXT}`, 'utf16le'), 'utf-8', TEXT],
  ['UTF-16 BE with a mark', Buffer.from(`\ufeff${TEXT}`, 'utf16le').swap16(), undefined, TEXT],
  ['UTF-16 LE without a mark', Buffer.from(TEXT, 'utf16le'), undefined, TEXT],
  ['UTF-16 BE without a mark', Buffer.from(TEXT, 'utf16le').swap16(), 'utf-16', TEXT],
  ['declared UTF-16 BE', hex('67714eac'), 'UTF-16BE', '東京'],
  ['windows-1252', hex('80a39693e9'), 'windows-1252', '€£–“é'],
  ['Latin-1', hex('636166e9'), 'ISO-8859-1', 'café'],
  ['Shift JIS', hex('938c8b9e'), 'Shift_JIS', '東京'],
  ['nothing', hex(''), undefined, ''],
  ['a mark alone', hex('efbbbf'), undefined, ''],
  ['UTF-8 with a NUL', hex('610062'), undefined, 'a\0b'],
];

for (const [name, bytes, charset, text] of forms) {
  test(`reads ${name}, whole and in pieces`, () => {
    assert.is(decodeText(bytes, charset), text);
    for (const size of [1, 2, 3, 5]) assert.is(decodeInPieces(bytes, size, charset), text);
  });
}

test('gives the offset of invalid UTF-8', () => {
  const cases = {
    '6162636465e966': 5,
    '61efbfbd62ff': 5,
    efbbbf61c328: 4,
    '61626364f09f99': 4,
    '61eda080': 1,
  };
  for (const [digits, offset] of Object.entries(cases)) {
    const where = new RegExp(`offset ${offset} `);
    assertRefused(() => decodeText(hex(digits)), 'INVALID_ENCODING', undefined, where);
    assertRefused(() => decodeInPieces(hex(digits), 1), 'INVALID_ENCODING', undefined, where);
  }
});

test('refuses broken UTF-16, and ASCII that is not', () => {
  assertRefused(() => decodeText(hex('fffe410042')), 'INVALID_ENCODING', undefined, /utf-16le/);
  assertRefused(() => decodeText(hex('fffe00d84100')), 'INVALID_ENCODING', undefined, /utf-16le/);
  assertRefused(() => decodeText(hex('e9'), 'us-ascii'), 'INVALID_ENCODING', undefined, /offset 0/);
});

test('names a charset that it cannot read', () => {
  assertRefused(() => createTextDecoder('ebcdic'), 'UNSUPPORTED_CHARSET', undefined, /"ebcdic"/);
  assertRefused(() => decodeText(hex('fffe000041000000')), 'UNSUPPORTED_CHARSET', undefined, /UTF-32/);
});

test.run();
