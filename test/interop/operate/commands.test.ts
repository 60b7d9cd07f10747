import * as assert from 'uvu/assert';
import { connect } from '../../../server/client/index.js';
import { sharedArtemis, uniqueName } from '../../support/artemis.js';
import { COREWIRE, outcomeOf, runCommand, startCommand } from '../../support/command.js';
import { interopSuite } from '../../support/interop-suite.js';
import { needing } from '../../support/tools.js';
import { until } from '../../support/until.js';
import { depthOf, from, kill } from './helpers.js';

const test = interopSuite('the commands that operate queues');
const { url } = await sharedArtemis();
const client = await connect(url);
const env = { COREWIRE_BROKER: url };
const onTerminalTest = needing(
  test,
  process.platform === 'linux' ? 'script' : { name: 'util-linux', isPresent: false },
);
test.after(() => client.close());

async function piped(...args: string[]) {
  const outcome = await runCommand([...COREWIRE, ...args], { env });
  return {
    ...outcome,
    lines: outcome.stdout
      .split('\n')
      .filter(Boolean)
      .map((line) => JSON.parse(line)),
  };
}

/** Runs a command on a pseudo-terminal, and types `answer` at its question. */
async function onTerminal(args: string[], answer?: string) {
  const line = [...COREWIRE, ...args].map((word) => `'${word.replaceAll("'", String.raw`'\''`)}'`).join(' ');
  const child = startCommand(['script', '-qec', line, '/dev/null'], { env });
  const outcome = outcomeOf(child);
  let shown = '';
  child.stdout.on('data', (chunk) => (shown += chunk));
  if (answer !== undefined) {
    await until(() => shown.includes('[y/N]'), 'the question');
    child.stdin.write(answer);
  }
  return outcome;
}

test('queues, browse, redrive and purge print JSON Lines in a pipe', async () => {
  const queue = uniqueName('dlq');
  await client.sendBatch(queue, [{ order: 1 }, { order: 2 }, { order: 3 }]);
  await kill(client, queue);
  const { id } = await client.send(queue, 'later', { delayMs: 600_000 });
  const [dead, scheduled] = await Promise.all([
    piped('browse', 'DLQ', '--filter', from(queue), '--max', '2'),
    piped('browse', queue, '--scheduled'),
  ]);
  assert.equal(
    dead.lines.map(({ body }) => body),
    [{ order: 1 }, { order: 2 }],
  );
  assert.equal(
    scheduled.lines.map((message) => message.id),
    [id],
  );
  assert.equal((await piped('redrive', 'DLQ', '--filter', from(queue))).lines, [{ count: 3 }]);

  const [listed, unasked, blank, missing] = await Promise.all([
    piped('queues', '--prefix', queue),
    piped('purge', queue),
    piped('purge', queue, '--yes', '--filter', ''),
    piped('purge', uniqueName(), '--yes'),
  ]);
  assert.equal(
    listed.lines.map((line) => [line.name, line.messageCount, line.scheduledCount]),
    [[queue, 4, 1]],
  );
  assert.equal([unasked.code, blank.code, missing.code], [2, 2, 1]);
  assert.match(unasked.stderr, '--yes');
  assert.equal((await piped('purge', queue, '--yes')).lines, [{ count: 4 }]);
});

test('a queue is created, paused, browsed in pages, emptied by ref, resumed and deleted', async () => {
  const [queue, to] = [uniqueName(), uniqueName()];
  assert.is((await piped('create', queue, '--max-consumers', '2')).lines[0].created, true);
  await client.sendBatch(queue, ['a', 'b', 'c']);
  const [first, conflict, unasked] = await Promise.all([
    piped('browse', queue, '--max', '2'),
    piped('create', queue, '--exclusive'),
    piped('delete', queue),
    piped('pause', queue),
  ]);
  const { paused, maxConsumers } = await client.admin.describeQueue(queue);
  assert.equal([conflict.code, unasked.code, paused, maxConsumers], [1, 2, true, 2]);
  const [rest, purged, moved] = await Promise.all([
    piped('browse', queue, '--after', /--after (\S+)/.exec(first.stderr)[1]),
    piped('purge', queue, '--yes', '--ref', first.lines[0].ref),
    piped('redrive', queue, '--to', to, '--ref', first.lines[1].ref),
    piped('resume', queue),
  ]);
  assert.equal([rest.lines.map(({ body }) => body), rest.stderr], [['c'], '']);
  assert.equal([...purged.lines, ...moved.lines], [{ count: 1 }, { count: 1 }]);
  assert.is((await client.admin.describeQueue(queue)).paused, false);
  assert.is((await piped('delete', queue, '--yes')).code, 0);
  assert.is(await client.queryQueue(queue), undefined);
});

test('a receive says when it creates its queue, --no-create prevents that, and times take units', async () => {
  const [misspelt, spared, timed] = [uniqueName(), uniqueName(), uniqueName()];
  const [created, refused] = await Promise.all([
    piped('receive', misspelt, '--wait-ms', '0.01s'),
    piped('receive', spared, '--no-create'),
    piped('send', timed, 'x', '--ttl-ms', '2h', '--delay-ms', '1h'),
  ]);
  assert.equal([created.code, refused.code], [3, 1]);
  assert.match(created.stderr, `no queue "${misspelt}", so it was created`);
  assert.equal([await depthOf(client, misspelt), await depthOf(client, spared)], [0, undefined]);
  const [{ timestamp, deliverAt, expiresAt }] = (await client.admin.listScheduled(timed)).messages;
  assert.equal(
    [deliverAt, expiresAt].map((at) => Math.round((at - timestamp) / 3_600_000)),
    [1, 2],
  );
});

onTerminalTest('on a terminal they print tables, with no control character of a message', async () => {
  const queue = uniqueName();
  await client.send(queue, 'red \x1b[31m\nalert');
  const [queues, messages] = await Promise.all([
    onTerminal(['queues', '--prefix', queue]),
    onTerminal(['browse', queue]),
  ]);
  assert.match(queues.stdout, new RegExp(`^NAME +MESSAGES +SCHEDULED.*\\r\\n${queue} +1 +0 `));
  assert.match(messages.stdout, /^ID +SENT +FROM +BODY\r\nID:\S+ +20\S+Z +- +red .+alert\r\n$/);
  assert.not.match(messages.stdout, '\x1b');
});

onTerminalTest('on a terminal a purge asks first', async () => {
  const queue = uniqueName();
  await client.send(queue, 'precious');
  for (const { code, stdout } of await Promise.all(
    ['\n', '\x03'].map((keys) => onTerminal(['purge', queue], keys)),
  )) {
    assert.is(code, 1);
    assert.match(stdout, 'has 1 message.');
  }
  assert.is(await depthOf(client, queue), 1);
  assert.match((await onTerminal(['purge', queue], 'y\n')).stdout, `Deleted 1 message from ${queue}.`);
});

test.run();
