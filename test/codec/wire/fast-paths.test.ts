// The message codec reads through a cursor and writes with `put` functions, which skip a buffer's checks.
// ActiveMQBuffer defines each value, and these tests hold the two equal.
import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { ActiveMQBuffer, CoreMessage } from '../../../codec/index.js';
import { putName } from '../../../codec/wire/put-name.js';
import { putBytes, putDouble, putLong, putText, type Put } from '../../../codec/wire/put.js';
import type { ReadCursor } from '../../../codec/wire/read-cursor.js';

const RUNS = { seed: 61616, numRuns: 300 };
const unit = fc.integer({ min: 0, max: 0xffff }).map((code) => String.fromCharCode(code));
const text = fc.oneof(fc.string({ unit, maxLength: 140, size: 'max' }), fc.string(), fc.string({ unit }));
const long = fc.oneof(fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n }), fc.maxSafeInteger());

function sameBytes<Value>(name: string, values: fc.Arbitrary<Value>, put: Put<Value>, method: string): void {
  test(`${name} writes what ${method} does`, () => {
    const check = (value: Value) => {
      const expected = ActiveMQBuffer.dynamic().writeByte(1)[method](value).toBuffer();
      // The later times come from the two caches of names.
      for (let time = 0; time < 3; time++) {
        const buffer = ActiveMQBuffer.dynamic().writeByte(1);
        assert.equal(buffer.writeParts(expected.length - 1, put, value).toBuffer(), expected);
      }
    };
    fc.assert(fc.property(values, check), RUNS);
  });
}

sameBytes('putText', text, putText, 'writeSimpleString');
sameBytes('putName', text, putName, 'writeSimpleString');
sameBytes('putLong', long, putLong, 'writeLong');
sameBytes('putDouble', fc.double(), putDouble, 'writeDouble');
sameBytes('putBytes', fc.uint8Array(), putBytes, 'writeBytes');

const anyBytes = fc.uint8Array({ maxLength: 10 });
const simpleString = text.map((value) => ActiveMQBuffer.dynamic().writeSimpleString(value).toBuffer());
const READS: [keyof ReadCursor, string, fc.Arbitrary<Uint8Array>][] = [
  ['byte', 'readByte', anyBytes],
  ['short', 'readShort', anyBytes],
  ['int', 'readInt', anyBytes],
  ['int64', 'readInt64', anyBytes],
  ['long', 'readLong', anyBytes],
  ['float', 'readFloat', anyBytes],
  ['double', 'readDouble', anyBytes],
  ['name', 'readSimpleText', simpleString],
  ['text', 'readSimpleText', simpleString],
];

for (const [part, method, inputs] of READS) {
  test(`the cursor's ${part} reads what ${method} does`, () => {
    const outcome = (bytes: Uint8Array, read: (buffer: ActiveMQBuffer) => unknown) => {
      const buffer = ActiveMQBuffer.wrap(bytes);
      try {
        return [String(read(buffer)), buffer.readerIndex];
      } catch (error) {
        return [error.code, buffer.readerIndex];
      }
    };
    const check = (bytes: Uint8Array) =>
      assert.equal(
        outcome(bytes, (buffer) => buffer.readParts((cursor) => cursor[part]())),
        outcome(bytes, (buffer) => buffer[method]()),
      );
    fc.assert(fc.property(inputs, check), RUNS);
  });
}

test("a message's text and address are nullable SimpleStrings", () => {
  const check = (body: string, address: string | null) => {
    const message = new CoreMessage().setText(body);
    message.address = address;
    const buffer = ActiveMQBuffer.dynamic();
    message.encode(buffer);
    const expected = ActiveMQBuffer.dynamic().writeNullableSimpleString(body).writeLong(0);
    expected.writeNullableSimpleString(address);
    assert.equal(buffer.toBuffer(4, expected.readableBytes), expected.toBuffer());
    const decoded = CoreMessage.decode(buffer);
    assert.equal([decoded.readText(), decoded.address], [body, address]);
  };
  fc.assert(fc.property(text, fc.option(text), check), RUNS);
});

test.run();
