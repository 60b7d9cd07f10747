import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { rawMessage } from '../../../schemas/message/index.js';
import { epochMsOf } from '../../../schemas/json/time.js';
import { context, toCore } from '../message/message-forms.js';

const INSTANT = Date.UTC(2030, 0, 2, 9);

test('each unambiguous form names the same instant, in JSON and in a query', () => {
  for (const deliverAt of [
    '2030-01-02T10:00:00+01:00',
    '2030-01-02 10:00:00+01:00',
    '2030-01-02T10:00:00+0100',
    '2030-01-02 10:00:00 +0100',
    '2030-01-02 10:00:00.000123+01',
    '2030-01-02T03:30-05:30',
    '2030-01-02t09:00:00z',
  ]) {
    const unescaped = rawMessage({}, { deliverAt: deliverAt.replace('+', ' ') }, context).message;
    for (const { properties } of [toCore({ deliverAt }), unescaped]) {
      assert.is(properties.get('_AMQ_SCHED_DELIVERY'), BigInt(INSTANT), deliverAt);
    }
  }
  assert.is(epochMsOf('2030-01-02T09:00:00,25Z'), INSTANT + 250);
});

test('a time without an offset, or that does not exist, is refused', () => {
  for (const text of [
    '2030-01-02 10:00:00',
    '2030-01-02',
    '2030-02-30T10:00Z',
    '2030-13-01T10:00Z',
    '2030-01-02T10:61Z',
    '2030-01-02T10:00+25:00',
  ]) {
    assert.is(epochMsOf(text), undefined, text);
  }
});

test.run();
