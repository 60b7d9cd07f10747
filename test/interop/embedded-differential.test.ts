import fc from 'fast-check';
import * as assert from 'uvu/assert';
import { CoreMessage, Header, type ValueInput, type ValueType } from '../../codec/index.js';
import { startEmbeddedBroker } from '../../server/testing.js';
import { CONTRACT_SETTINGS } from '../contract/contract.js';
import { message, RawClient, Refused, texts, type RawSession } from '../contract/raw-client.js';
import { sharedArtemis, uniqueName } from '../support/artemis.js';
import { interopSuite } from '../support/interop-suite.js';

const SEED = Number(process.env.SEED ?? 1);
const SELECTORS = Number(process.env.SELECTORS ?? 500);
const AT_ONCE = 25;

const test = interopSuite('the embedded broker beside Artemis, on generated input');
const [artemis, embedded] = await Promise.all([
  sharedArtemis(),
  startEmbeddedBroker({ ...CONTRACT_SETTINGS, onWarning: () => {} }),
]);
test.after(() => embedded.close());

/** Gives each input to both brokers, and fails with those on which they differ. */
async function compare<Input>(
  inputs: Record<string, Input>,
  outcome: (session: RawSession, queue: string, input: Input, port: number) => Promise<string>,
  prepare?: (session: RawSession, queue: string) => Promise<unknown>,
): Promise<string[]> {
  const queue = uniqueName();
  const [real, ours] = await Promise.all(
    [artemis, embedded].map(async ({ port }) => {
      const client = await RawClient.connect(port);
      const session = await client.session();
      await prepare?.(session, queue);
      const refused = (error: unknown) =>
        error instanceof Refused ? `refused with ${error.code}` : Promise.reject(error);
      const steps = Object.values(inputs).map(
        (input, n) => () => outcome(session, prepare ? queue : `${queue}.${n}`, input, port).catch(refused),
      );
      const outcomes: string[] = [];
      try {
        while (steps.length > 0)
          outcomes.push(...(await Promise.all(steps.splice(0, AT_ONCE).map((step) => step()))));
      } finally {
        client.socket.destroy();
      }
      return outcomes;
    }),
  );
  const differences = Object.keys(inputs).flatMap((name, n) =>
    real[n] === ours[n] ? [] : `${name} => Artemis: ${real[n]}; embedded: ${ours[n]}`,
  );
  assert.equal(differences, [], differences.join('\n'));
  return real;
}

const VALUES: [ValueInput, ValueType][] = [
  [1, 'byte'],
  [1, 'short'],
  [1, 'int'],
  [2 ** 31 - 1, 'int'],
  [-(2 ** 31), 'int'],
  [1n, 'long'],
  [2n ** 63n - 1n, 'long'],
  [16_777_217n, 'long'],
  [0.1, 'float'],
  [16_777_216, 'float'],
  [0.1, 'double'],
  [1, 'double'],
  [-0, 'double'],
  [NaN, 'double'],
  ['1', 'string'],
  ['a1.0', 'string'],
  ['a%', 'string'],
  ['a', 'char'],
  [true, 'boolean'],
  [false, 'boolean'],
  [Buffer.of(1), 'bytes'],
  [null, 'null'],
];

const pick = (words: string) => fc.constantFrom(...words.split(' '));
const spaced = (...parts: (fc.Arbitrary<string> | string)[]) =>
  fc
    .tuple(...parts.map((part) => (typeof part === 'string' ? fc.constant(part) : part)))
    .map((words) => words.join(' '));
const field = pick('p p p q q "p" missing AMQPriority AMQGroupID AMQDurable');
const text = pick("'1' 'a' 'a1.0' 'a%' '_' '%1%' 'a!%' ''");
const literal = pick(
  '0 1 1L 2 0.1 1.0 1e0 01 0x1 16777217 2147483647 2147483648 9223372036854775807 9223372036854775808 0xffffffffffffffff TRUE FALSE NULL',
);
const { condition } = fc.letrec<{ value: string; condition: string }>((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    field,
    field,
    literal,
    fc.oneof(text, spaced('-', tie('value'))),
    spaced(tie('value'), pick('+ + - * / % --'), tie('value')),
  ),
  condition: fc.oneof(
    { maxDepth: 3 },
    { weight: 4, arbitrary: spaced(tie('value'), pick('= = <> < <= > >='), tie('value')) },
    fc.oneof(
      spaced(tie('value'), fc.constantFrom('BETWEEN', 'NOT BETWEEN'), tie('value'), 'AND', tie('value')),
      spaced(tie('value'), fc.constantFrom('LIKE', 'NOT LIKE'), text, fc.constantFrom('', "ESCAPE '!'")),
      spaced(tie('value'), fc.constantFrom('IS NULL', 'IS NOT NULL', "IN ('1', 'a')", "NOT IN ('1')", '')),
    ),
    spaced('NOT (', tie('condition'), ')'),
    spaced(tie('condition'), pick('AND OR'), tie('condition')),
    fc.oneof(
      spaced(tie('condition'), pick('= < AND'), tie('value')),
      spaced(
        tie('condition'),
        fc.constantFrom('-- c', '-- c\n', '/* c */', '/* c', '\u00a0', '\v', '\f', ')'),
      ),
    ),
  ),
}));

test('selectors are refused alike, and select the same messages', async () => {
  const selectors = fc.sample(condition, { seed: SEED, numRuns: SELECTORS });
  const outcomes = await compare(
    Object.fromEntries(selectors.map((selector) => [JSON.stringify(selector), selector])),
    async (session, queue, filter) => texts(await session.peek(queue, { filter, browseOnly: true })).join(),
    async (session, queue) => {
      for (const [n, value] of VALUES.entries()) {
        const sample = message(queue, String(n));
        sample.properties
          .set('p', ...value)
          .set('q', ...VALUES[(n * 7 + SEED) % VALUES.length])
          .set(Header.groupId, ...value);
        await session.call('Send', { message: sample });
      }
      await session.untilCount(queue, VALUES.length);
    },
  );
  assert.ok(new Set(outcomes).size > 50, 'the selectors tell the messages apart in many ways');
});

type Shape = (sample: CoreMessage) => unknown;

const SPECIAL_NAMES = [
  ...[Header.routingType, Header.duplicateId, Header.groupId, Header.scheduledDelivery, Header.largeBodySize],
  ...['_AMQ_GROUP_SEQUENCE', '_AMQ_LVQ_NAME', '_AMQ_ORIG_ADDRESS', ''],
];
const ODD_VALUES: [ValueInput, ValueType][] = [
  [1, 'byte'],
  [7, 'byte'],
  [1, 'int'],
  [4e12, 'long'],
  [4e12, 'double'],
  ['1', 'string'],
  ['4000000000000', 'string'],
  ['', 'string'],
  [true, 'boolean'],
  [Buffer.of(1), 'bytes'],
  [null, 'null'],
];
const SHAPES: Record<string, Shape> = {};
for (const name of SPECIAL_NAMES) {
  for (const [value, type] of ODD_VALUES)
    SHAPES[`${name} as the ${type} ${value}`] = ({ properties }) => properties.set(name, value, type);
}
for (const durable of [true, false]) {
  for (const length of [200_000, 250_000, 250_900, 300_000]) {
    SHAPES[`durable=${durable} with a property of ${length} characters`] = (sample) =>
      Object.assign(sample, { durable }).properties.set('p', 'x'.repeat(length));
  }
}
for (const headers of [
  { type: 1 },
  { type: 99 },
  { expiration: 2 ** 52 },
  { timestamp: -1 },
  { address: null },
]) {
  SHAPES[JSON.stringify(headers)] = (sample) => Object.assign(sample, headers);
}

test('messages of odd shapes are refused alike, and delivered alike', async () => {
  await compare(SHAPES, async (_, queue, shape, port) => {
    // On a shared connection, a marker would pass this message while another's large one backs the socket up.
    const client = await RawClient.connect(port);
    try {
      const session = await client.session();
      const sample = message(queue, 'a');
      shape(sample);
      await session.createQueue(queue);
      await session.call('Send', { message: sample });
      const consumer = await session.consume(queue, { browseOnly: true });
      const whole = await consumer.drain();
      return `${whole.length} whole, ${session.inbox.filter(({ packet }) => packet === 'ReceiveLarge').length} large`;
    } finally {
      client.socket.destroy();
    }
  });
});

test.run();
