import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { until } from '../support/until.js';
import { type Lane, LANES } from './lanes.js';
import { Ledger, type ViolationKind, VIOLATIONS } from './ledger.js';
import { type Flaw, StandIn } from './stand-in.js';
import { Traffic } from './traffic.js';

const PLAIN: Lane = { ...LANES.bulk, batch: [2, 6], take: [1, 10], pauseMs: 1, backlog: undefined };
const GROUPED: Lane = { ...LANES.groups, producers: 1, pauseMs: 1 };
const PIPELINE: Lane = { ...PLAIN, queue: 'pipeline', nextStage: LANES.secondStage.queue };
const STRIKES = 5;

const FLAWS: [Flaw, ViolationKind, Lane][] = [
  ['drops a confirmed send', 'lost', PLAIN],
  ['drops a nacked message', 'lost', PLAIN],
  ['removes a message whose ack it refused', 'lost', PLAIN],
  ['stores a refused send', 'phantom', PLAIN],
  ['keeps an acked message', 'returned', PLAIN],
  ['ignores an Idempotency-Key', 'duplicated', PLAIN],
  ['stores half a batch', 'torn', PLAIN],
  ['changes a character', 'corrupted', PLAIN],
  ['returns a message to the back of its group', 'reordered', GROUPED],
  ['acks an input and drops its output', 'unforwarded', PIPELINE],
  ['sends the output of a stale receipt', 'duplicated', PIPELINE],
];

/** The same callers and ledger as in a real run. Gives the kinds of violation found, and the totals. */
async function runOn(lane: Lane, flaw?: Flaw) {
  const standIn = new StandIn(flaw);
  const ledger = new Ledger();
  const traffic = new Traffic(ledger, [await standIn.listen()], [lane, LANES.secondStage], {
    seed: 1,
    leaseMs: 500,
  });
  traffic.start();
  try {
    await until(() => (flaw ? standIn.strikes >= STRIKES : traffic.confirmed > 500), 'enough traffic');
    await traffic.stopProducing();
    await until(() => standIn.messages.length === 0, 'an empty queue');
  } finally {
    await traffic.stop();
    await traffic.callers.close();
    standIn.close();
  }
  return { kinds: [...new Set(ledger.close().map(({ kind }) => kind))], totals: ledger.totals() };
}

for (const lane of [PLAIN, GROUPED, PIPELINE]) {
  test(`refusals, unknown outcomes and redeliveries on ${lane.queue} are no violation`, async () => {
    const { kinds, totals } = await runOn(lane);
    assert.equal(kinds, []);
    assert.ok(totals.redelivered > 0 && totals.ackUnknown > 0);
  });
}

for (const [flaw, kind, lane] of FLAWS) {
  test(`a stand-in that ${flaw} is caught: ${kind}`, async () => {
    // A second copy is also acked a second time.
    const expected = kind === 'duplicated' ? ['duplicated', 'returned'] : [kind];
    assert.equal((await runOn(lane, flaw)).kinds.sort(), expected);
  });
}

test('each kind of violation has a stand-in that shows it', () => {
  assert.equal([...new Set(FLAWS.map(([, kind]) => kind))].sort(), Object.keys(VIOLATIONS).sort());
});

test('an answer that was slow to arrive is not a message that came back', () => {
  const ledger = new Ledger();
  const [entry] = ledger.open('orders', [5]).entries;
  const message = { id: 'ID:1', body: entry.body };
  const slowRequest = ledger.now();
  ledger.delivered('orders', [message], ledger.now());
  ledger.acking(entry)('confirmed');
  ledger.delivered('orders', [message], slowRequest);
  assert.is(ledger.violations.length, 0);
  ledger.delivered('orders', [message], ledger.now());
  assert.is(ledger.violations[0].kind, 'returned');
});

test('the end of a connection excuses only an overtaking at that moment', () => {
  const ledger = new Ledger();
  const overtake = (group) => {
    const [, second] = ledger.open('orders', [5, 5], group).entries;
    ledger.delivered('orders', [{ id: group, body: second.body, groupId: group }], ledger.now());
  };
  overtake('at the break');
  ledger.connectionEnded();
  const later = ledger.now() + 5000;
  ledger.now = () => later;
  overtake('later');
  assert.equal(
    ledger
      .close()
      .filter(({ kind }) => kind === 'reordered')
      .map(({ detail }) => parseInt(detail)),
    [2],
  );
  assert.is(ledger.totals().overtakenAtBreak, 1);
});

test('a message that the broker sent at that moment may overtake later, and one sent later may not', () => {
  const ledger = new Ledger();
  const followers = ['at the break', 'later'].map((group) => ledger.open('orders', [5, 5], group).entries[1]);
  ledger.connectionEnded();
  ledger.dispatched(followers[0].number);
  const later = ledger.now() + 5000;
  ledger.now = () => later;
  ledger.dispatched(followers[1].number);
  for (const { body, send } of followers)
    ledger.delivered('orders', [{ id: body, body, groupId: send.group }], later);
  const reordered = ledger.close().filter(({ kind }) => kind === 'reordered');
  assert.equal(
    reordered.map(({ detail }) => parseInt(detail)),
    [2],
  );
});

test('deleting a queue excuses only what was sent to it before', () => {
  const ledger = new Ledger();
  const confirm = (queue) => ledger.answered(ledger.open(queue, [5]), 'confirmed');
  confirm('deleted');
  confirm('other');
  ledger.deleting('deleted')();
  confirm('deleted');
  assert.equal(
    ledger.close().map(({ detail }) => parseInt(detail)),
    [1, 2],
  );
});

test('deleting a queue excuses one more copy, and only of a send that was being retried just then', () => {
  const ledger = new Ledger();
  const sendOf = (attempted) => Object.assign(ledger.open('orders', [5]), { attempted });
  const earlier = sendOf([ledger.now(), ledger.now()]);
  const across = sendOf([ledger.now(), Infinity]);
  ledger.deleting('orders')();
  const later = sendOf([ledger.now(), Infinity]);
  const deliverAndAck = ({ entries: [entry] }, id) => {
    ledger.delivered('orders', [{ id, body: entry.body }], ledger.now());
    ledger.acking(entry)('confirmed');
  };
  const duplicated = () =>
    ledger.violations.filter(({ kind }) => kind === 'duplicated').map(({ detail }) => parseInt(detail));
  for (const id of ['first', 'second']) deliverAndAck(across, id);
  assert.equal([ledger.violations, ledger.totals().storedAgainAfterDeletion], [[], 1]);
  for (const send of [earlier, later]) for (const id of ['first', 'second']) deliverAndAck(send, id);
  deliverAndAck(across, 'third');
  assert.equal(duplicated(), [0, 2, 1]);
});

test.run();
