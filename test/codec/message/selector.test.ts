import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { coreFilterOf, idFilterOf } from '../../../codec/message/index.js';

const ID = 'ID:5f0c1d9e-7a42-11f0-9c3b-000000000001';

test('JMS names and their values become the names that the broker knows, once', () => {
  for (const [selector, filter] of [
    ['JMSPriority>5 or JMSTimestamp<JMSExpiration', 'AMQPriority>5 or AMQTimestamp<AMQExpiration'],
    [`NOT (JMSMessageID = '${ID}')`, `NOT (AMQUserID = '${ID}')`],
    [`JMSMessageID = 'ID:a' + 'b'`, `AMQUserID = 'ID:a' + 'b'`],
    [`"JMSXGroupID" = 'a'`, `AMQGroupID = 'a'`],
    [`'PERSISTENT' = JMSDeliveryMode`, `'DURABLE' = AMQDurable`],
    [
      `JMSDeliveryMode NOT IN ('PERSISTENT','NON_PERSISTENT') AND kind = 'PERSISTENT'`,
      `AMQDurable NOT IN ('DURABLE','NON_DURABLE') AND kind = 'PERSISTENT'`,
    ],
    [`a = 1 -- it's\nAND JMSPriority = 1`, `a = 1 -- it's\nAND AMQPriority = 1`],
    [`"it's" = 1 AND JMSPriority = 1`, `"it's" = 1 AND AMQPriority = 1`],
  ]) {
    assert.equal([coreFilterOf(selector), coreFilterOf(filter)], [filter, filter]);
  }
  const foreign = coreFilterOf(`JMSMessageID = 'ID:AMQP_NO_PREFIX:it''s JMSPriority'`);
  assert.match(foreign, `AMQUserID = 'ID:it''s JMSPriority' OR`);
  assert.is(coreFilterOf(foreign), foreign);
});

test("another protocol's id is looked for wherever the broker keeps it, in each form of comparison", () => {
  const [one, two] = [idFilterOf('ID:a'), idFilterOf('ID:a', ID)];
  for (const [selector, filter] of [
    [`'ID:a'="JMSMessageID"`, one],
    [`JMSMessageID <> 'ID:a' /* why */`, `NOT ${one}`],
    [`not (JMSMessageID in ('ID:a', '${ID}'))`, `NOT (${two})`],
    [`a = 1 AND JMSMessageID NOT IN ('ID:a', '${ID}')`, `a = 1 AND NOT ${two}`],
    [`JMSMessageID = 'ID:a''`, `AMQUserID = 'ID:a''`],
    [`JMSCorrelationID = 'ID:a'`, `JMSCorrelationID = 'ID:a'`],
    [`i = 'ID:a' OR JMSMessageID = s`, `i = 'ID:a' OR AMQUserID = s`],
  ]) {
    assert.is(coreFilterOf(selector).trim(), filter);
  }
});

test('literals, longer names and the rest stay as they are', () => {
  for (const selector of [
    `note = 'JMSPriority' OR note = 'it''s JMSPriority AND JMSDeliveryMode'`,
    'myJMSPriority = 1 OR JMSPriority2 = 1 OR $JMSPriority = 1 OR jmspriority = 1',
    `"x-JMSPriority" = 1`,
    'hyphenated_props:x-JMSPriority = 1',
    `JMSCorrelationID = 'a' AND JMSType = 'PERSISTENT'`,
    `note = 'never closed JMSPriority`,
  ]) {
    assert.is(coreFilterOf(selector), selector);
  }
});

test.run();
