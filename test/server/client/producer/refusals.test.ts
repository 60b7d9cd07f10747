// The texts of real brokers are pinned in interop/send/answers.test.ts. These are texts that they may yet give.
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { ExceptionCode } from '../../../../codec/index.js';
import { BrokerError } from '../../../../server/client/errors.js';
import { explainRefusal, isRepeat } from '../../../../server/client/producer/refusals.js';

const route = { address: 'orders', creditAddress: 'orders' };
const refusal = (text) => new BrokerError(ExceptionCode.DUPLICATE_ID_REJECTED, text);

test('a refusal that names the destination, or shows a message that is no copy, is a repeat', () => {
  for (const text of [
    'CoreMessage[durable=true, address=orders, size=9, properties=...',
    'CoreMessage[durable=true, address=eu.orders, size=9, properties=TypedProperties[_AMQ_DUPL_ID=k]]',
  ])
    assert.ok(isRepeat(refusal(text), route), text);
});

test('a refusal that is not understood is never taken for a stored message', () => {
  for (const text of [
    'Duplicate message detected',
    'LargeServerMessage[messageID=7]',
    'CoreMessage{address: audit, properties: {_AMQ_ORIG_ADDRESS: orders}}',
    'CoreMessage[durable=true, address=audit, size=9, properties=...',
  ]) {
    assert.not.ok(isRepeat(refusal(text), route), text);
    assert.match(explainRefusal(refusal(text), route).message, 'did not say where');
  }
});

test.run();
