import { deepStrictEqual } from 'node:assert';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { ActiveMQBuffer, SimpleString } from '../../../codec/index.js';
import { readVectors } from '../../support/vectors.js';

const vectors = readVectors('values');

function valueOf(kind: string, json) {
  if (json === null) return null;
  if (kind.endsWith('Long')) return BigInt(json);
  return kind === 'Float' || kind === 'Double' ? Number(json) : json;
}

for (const kind of new Set(vectors.map((vector) => vector.kind))) {
  test(`${kind} has Java's bytes`, () => {
    for (const { value: json, hex } of vectors.filter((vector) => vector.kind === kind)) {
      const value = valueOf(kind, json);
      assert.is(ActiveMQBuffer.dynamic()[`write${kind}`](value).toBuffer().toString('hex'), hex);
      const buffer = ActiveMQBuffer.wrap(Buffer.from(hex, 'hex'));
      const read = buffer[`read${kind}`]();
      deepStrictEqual(read instanceof SimpleString ? read.toString() : read, value);
      assert.is(buffer.readableBytes, 0);
    }
  });
}

test.run();
