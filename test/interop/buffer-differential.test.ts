import { spawnSync } from 'node:child_process';
import * as assert from 'uvu/assert';
import { text, type CallLog } from '../codec/buffer/calls.js';
import { RandomCalls } from '../codec/buffer/random-calls.js';
import { interopSuite } from '../support/interop-suite.js';
import { javaCommand } from '../support/java.js';

const SEED = Number(process.env.SEED ?? 1);
const SEQUENCES = 250;

const test = interopSuite('buffers against Java');
const { command, args } = await javaCommand('BufferOracle');

function compareWithJava({ calls, outcomes, onReadOnly }: CallLog) {
  const options = {
    input: calls.join('\n'),
    encoding: 'utf8',
    maxBuffer: 2 ** 28,
    timeout: 150_000,
  } as const;
  const java = spawnSync(command, args, options);
  assert.is(java.status, 0, java.stderr);
  const expected = java.stdout.trimEnd().split('\n');
  assert.is(expected.length, calls.length);

  for (const [i, outcome] of outcomes.entries()) {
    // Netty has no fixed order for its checks when a write is both read-only and out of bounds.
    const blur = (line: string) => (onReadOnly[i] ? line.replace('READ_ONLY', 'OUT_OF_BOUNDS') : line);
    if (blur(outcome) === blur(expected[i])) continue;
    const start = calls.findLastIndex((call, at) => at <= i && call.startsWith('new'));
    const sequence = calls.slice(start, i + 1).map((call) => call.slice(0, 120));
    assert.is(
      outcome,
      expected[i],
      `With SEED=${SEED}, the last of these calls differs:\n${sequence.join('\n')}`,
    );
  }
}

for (const [name, flavour, shape] of [
  ["Netty's ByteBuf", 'netty', 'heap'],
  ["Netty's CompositeByteBuf", 'netty', 'composite'],
  ["Artemis's ActiveMQBuffer", 'artemis', 'heap'],
] as const) {
  test(`random calls give the same results, indexes, bytes and failures as ${name}`, () => {
    const random = new RandomCalls(SEED);
    for (let i = 0; i < SEQUENCES; i++) random.buffers(flavour, shape);
    const failures = random.log.outcomes.filter((outcome) => outcome.startsWith('OUT_OF_BOUNDS'));
    const share = failures.length / random.log.calls.length;
    assert.ok(
      share > 0.05 && share < 0.5,
      `the calls should mix successes and failures, but ${share} failed`,
    );
    compareWithJava(random.log);
  });
}

test("SimpleString's methods, the UTF size limit and readLine agree with Artemis", () => {
  const random = new RandomCalls(SEED);
  for (let i = 0; i < SEQUENCES; i++) random.simpleStrings();
  for (const value of ['a'.repeat(65535), 'a'.repeat(65536), '€'.repeat(21845), '€'.repeat(21846)]) {
    random.log.start('artemis', 'heap', 0, 2 ** 20);
    random.log.call('b:0', 'writeUTF', text(value));
    random.log.call('b:0', 'readUTF');
  }
  for (const char of 'é\r\nrest') random.log.call('b:0', 'writeChar', text(char));
  random.log.call('b:0', 'readLine');
  random.log.call('b:0', 'readLine');
  compareWithJava(random.log);
});

test.run();
