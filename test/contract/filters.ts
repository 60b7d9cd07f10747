import * as assert from 'uvu/assert';
import { Header } from '../../codec/index.js';
import { uniqueName } from '../support/artemis.js';
import type { Clause } from './contract.js';
import { codeOf, message, texts } from './raw-client.js';

const SAMPLES = {
  a: {
    priority: 9,
    properties: { n: 1, s: 'eu-west', 'x-request-id': 'a', flag: true, [Header.groupId]: 'g' },
  },
  b: {
    properties: { n: 2.5, s: "it's 100%", flag: false, none: null },
    userId: Buffer.from('abababababab1bababababababababab', 'hex'),
  },
  c: { properties: { n: 9007199254740993n, s: '東京\n🙂', raw: Buffer.of(1) } },
  d: { properties: { n: '1', flag: 'true', NATIVE_MESSAGE_ID: 'order-17' } },
  e: { properties: { big: 2_147_483_647 } },
};

/** Each filter, with the samples that it matches. */
const MATCHES: Record<string, string> = {
  '': 'abcde',
  'n = 1': 'a',
  'n = 1.0': 'a',
  "n = '1'": 'd',
  'n <> 1': 'bcd',
  'n > 1': 'bc',
  'n <= 2.5': 'ab',
  'n = 9007199254740993': 'c',
  'n = 9007199254740992': '',
  'n = 0x1 OR n = 25e-1': 'ab',
  'n + 7 = 010 AND n = 1L': 'a',
  'n * 2 + 1 = 6': 'b',
  '(n + 1) * 2 = 4': 'a',
  'n / 2 = .5': 'a',
  'n % 2 = 0.5': 'b',
  '-n < -2': 'bc',
  'n - 1 - 1 = -1': 'a',
  "s + '!' = 'eu-west!'": 'a',
  'n BETWEEN 1 AND 3': 'ab',
  'n NOT BETWEEN 2 AND 3': 'ac',
  "s IN ('eu-west', 'it''s 100%')": 'ab',
  "s NOT IN ('eu-west')": 'bc',
  "n NOT IN ('2')": 'd',
  "s LIKE 'eu%'": 'a',
  "s LIKE '%e%t'": 'a',
  "s LIKE 'e_-wes_'": 'a',
  "s LIKE 'eu.west'": '',
  "s LIKE 'eu-wes%st'": '',
  "s LIKE '東京__'": 'c',
  "s LIKE '%!%' ESCAPE '!'": 'b',
  "s not like 'eu%'": 'bc',
  "n NOT LIKE '1'": 'abc',
  's IS NULL': 'de',
  'none IS NULL AND raw IS NOT NULL': 'c',
  '"x-request-id" = \'a\'': 'a',
  'S IS NOT NULL': '',
  flag: 'a',
  'NOT flag': 'bd',
  'flag = FALSE': 'b',
  'NOT (n = 1)': 'bcd',
  'NOT n = 1': '',
  'missing = 1 OR n = 1': 'a',
  'NOT (missing = 1 AND n = 1)': 'bcd',
  'n = 1 OR n = 2.5 AND flag = FALSE': 'ab',
  'big + 1 > 0': '',
  'big + 1 < 0 AND big + 2147483648 > 0': 'e',
  'n = 1 -- c': 'e',
  'n + 1 = 1 -- n': 'abce',
  'n <> missing': 'abcd',
  'n = 1 /* one */ -- and no more\n': 'a',
  'AMQPriority > 4': 'a',
  "AMQDurable = 'DURABLE' AND AMQExpiration = 0 AND AMQTimestamp = 0 AND AMQSize > 50": 'abcde',
  "AMQAddress LIKE 'queue.%' AND AMQGroupID = 'g'": 'a',
  "AMQUserID = 'ID:abababab-abab-1bab-abab-abababababab'": 'b',
  "AMQUserID = 'order-17'": 'd',
  // Clients translate these names. The broker takes them for properties.
  "JMSPriority > 4 OR JMSDeliveryMode = 'PERSISTENT'": '',
};

const INVALID = [
  ' ',
  'n =',
  'n == 1',
  'n != 1',
  '(n = 1',
  'n = 1)',
  "s = 'open",
  'n + 1',
  "'text'",
  'n = 1 AND 2',
  'n IN (1, 2)',
  'n IN ()',
  's LIKE 1',
  "s LIKE 'a' ESCAPE 'ab'",
  "s > 'a'",
  'n = NULL',
  'n IS 1',
  'n NOT 1',
  'n BETWEEN 1',
];

export function filters(clause: Clause): void {
  clause('filters select the same messages', async ({ session }) => {
    const queue = uniqueName();
    for (const [text, options] of Object.entries(SAMPLES)) {
      await session.call('Send', { message: message(queue, text, options) });
    }
    const found: Record<string, string> = {};
    for (const filter of Object.keys(MATCHES))
      found[filter] = texts(await session.peek(queue, { filter })).join('');
    assert.equal(found, MATCHES);
  });

  clause('an invalid filter is refused with 103', async ({ session }) => {
    const queue = uniqueName();
    await session.createQueue(queue);
    const codes = await Promise.all(
      INVALID.map((filter) => codeOf(session.consume(queue, { filter, credits: 0 })).catch(() => filter)),
    );
    assert.equal(codes, Array(INVALID.length).fill(103));
    assert.is(await codeOf(session.createQueue(uniqueName(), { filter: 'n =' })), 103);
  });

  clause('a filtered consumer gets what matches, before and after it opened', async ({ session }) => {
    const queue = uniqueName();
    const send = (text: string, n: number) => session.send(queue, text, { properties: { n } });
    await Promise.all([send('a', 1), send('b', 2)]);
    const consumer = await session.consume(queue, { filter: 'n = 2' });
    await Promise.all([send('c', 1), send('d', 2)]);
    assert.equal(
      [texts(await consumer.drain()), texts(await session.peek(queue))],
      [
        ['b', 'd'],
        ['a', 'c'],
      ],
    );
  });
}
