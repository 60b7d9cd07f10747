import nodeAssert from 'node:assert';
import { inspect } from 'node:util';
import { expect } from 'expect';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { CoreMessage, SimpleString } from '../../../codec/index.js';
import { checkComparisons, DIFFERENT, packetOf } from './pairs.js';

checkComparisons(test, {
  deepStrictEqual: nodeAssert.deepStrictEqual,
  deepEqual: nodeAssert.deepEqual,
  "Jest's toEqual": (one, other) => expect(one).toEqual(other),
  "Jest's toStrictEqual": (one, other) => expect(one).toStrictEqual(other),
});

test('values that differ also print differently, however deep they lie', () => {
  for (const [what, [one, other]] of Object.entries(DIFFERENT))
    assert.is.not(inspect([one]), inspect([other]), what);
});

test('a packet prints its body and its properties, and can be written as JSON', () => {
  const message = new CoreMessage().setText('pay 10');
  message.properties.set('region', 'eu').set('weight', 2, 'double').set('order', 17n);
  const printed = inspect(packetOf(message), { breakLength: Infinity });
  assert.match(printed, "TypedProperties { region: 'eu', weight: { double: 2 }, order: 17n }");
  assert.match(printed, "body: 'pay 10'");
  assert.is(inspect(SimpleString.of('a')), "SimpleString 'a'");
  assert.equal(JSON.parse(JSON.stringify(message)).properties, { region: 'eu', weight: 2, order: '17' });
});

test.run();
