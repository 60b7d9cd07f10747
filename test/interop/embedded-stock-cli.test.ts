import { join } from 'node:path';
import * as assert from 'uvu/assert';
import { startEmbeddedBroker } from '../../server/testing.js';
import { sharedArtemis, uniqueName } from '../support/artemis.js';
import { outputOf } from '../support/command.js';
import { interopSuite } from '../support/interop-suite.js';
import { javaCommand } from '../support/java.js';
import { unpackedArchive } from '../support/stock-artemis.js';

const test = interopSuite("Artemis's own command line, on Artemis and on the embedded broker");
const warnings: string[] = [];
const [artemis, embedded] = await Promise.all([
  sharedArtemis(),
  startEmbeddedBroker({ onWarning: (text) => warnings.push(text) }),
]);
test.after(() => embedded.close());

const QUEUE = '--durable --preserve-on-no-consumers';
const REFUSED = /Failed to|Failed: /;

/** Each command, in order, with what both brokers must make it print. `@` stands for a unique name. */
const SCRIPT: [string, RegExp][] = [
  ['check node --up --memoryUsage 99', /Checks run: 2, Failures: 0, Errors: 0/],
  [
    'address create --name @a --anycast --no-multicast',
    /Address \[name=@a, routingTypes={ANYCAST}, autoCreated=false\] created/,
  ],
  ['address create --name @a --anycast --no-multicast', /AMQ229204/],
  ['address update --name @a --anycast --multicast', /routingTypes={MULTICAST,ANYCAST}/],
  ['address show', /^@a$/m],
  ['address show --name @missing', /AMQ229203/],
  [
    `queue create --name @q --address @a --anycast ${QUEUE} --auto-create-address --max-consumers 2`,
    /Queue \[name=@q, address=@a, routingType=ANYCAST, durable=true, maxConsumers=2, .*\] created/,
  ],
  [`queue create --name @q --address @a --anycast ${QUEUE} --auto-create-address`, /AMQ229019/],
  [
    `queue create --name @s --address @t --multicast ${QUEUE} --auto-create-address --filter n=1`,
    /routingType=MULTICAST, filter=n=1, .* created/,
  ],
  [`queue create --name @bad --address @a --anycast ${QUEUE} --auto-create-address --filter n=`, /AMQ229020/],
  [`queue create --name @bad --address @missing --anycast ${QUEUE}`, /AMQ229203/],
  [`queue create --name @bad --address @t --anycast ${QUEUE}`, REFUSED],
  ['queue update --name @q --anycast --max-consumers 5', /maxConsumers=5, .* updated/],
  ['queue update --name @s --anycast', REFUSED],
  ['queue update --name @missing --anycast', /AMQ229017/],
  ['address update --name @a --no-anycast --multicast', REFUSED],
  ['address show --name @a --bindings', /LocalQueueBinding \[address=@a, queue=.*name=@q/],
  ['producer --destination queue://@a::@q --message-count 3', /Produced: 3 messages/],
  ['consumer --destination queue://@a::@q --message-count 1', /Consumed: 1 messages/],
  [
    'queue stat --queueName @q',
    /\|@q *\|@a *\| *0 *\| *2 *\| *3 *\| *0 *\| *1 *\| *0 *\| *ANYCAST *\| *false *\|/,
  ],
  [
    'queue stat --field MESSAGE_COUNT --operation GREATER_THAN --value 1 --maxRows 100000',
    /^(?![^]*@s)[^]*@q/,
  ],
  ['check queue --name @q --up', /Checks run: 1, Failures: 0, Errors: 0/],
  ['queue purge --name @q', /purged successfully/],
  ['address delete --name @a', /AMQ229205/],
  ['queue delete --name @q', /deleted successfully/],
  ['queue delete --name @q', /AMQ229017/],
  ['address delete --name @a', /deleted successfully/],
  ['queue delete --name @s', /deleted successfully/],
  ['address show --name @t', /routingTypes={MULTICAST}, autoCreated=true/],
  [`queue create --name @s --address @t --multicast ${QUEUE}`, /created/],
  ['address delete --name @t --force', /deleted successfully/],
  ['queue delete --name @s', /AMQ229017/],
];

test('each command has the same outcome on both', async () => {
  const name = uniqueName('c').slice(0, 10);
  const runs = [artemis, embedded].flatMap(({ url }) =>
    SCRIPT.map(([line, expected]) => ({ line: `${line} --silent --url ${url}`, expected })),
  );
  const libraries = join(await unpackedArchive(), 'lib', '*');
  const { command, args } = await javaCommand('StockCommands', [], { libraries });
  const input = runs.map(({ line }) => line.replaceAll('@', name).replaceAll(' ', '\t')).join('\n');
  const outputs = Array.from(
    (await outputOf([command, ...args], { input })).matchAll(/^output (.*)$/gm),
    ([, encoded]) => Buffer.from(encoded, 'base64').toString().replaceAll(name, '@'),
  );
  const wrong = runs.flatMap(({ line, expected }, n) =>
    expected.test(outputs[n]) ? [] : `${line}\n${outputs[n]}`,
  );
  assert.is(wrong.join('\n'), '');
  assert.equal(warnings, []);
});

test.run();
