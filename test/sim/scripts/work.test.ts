import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { simulate } from '../simulate.js';
import { LOOPBACK } from '../world/link.js';

const URL = 'http://target/hook';
const MINUTE = 60_000;
const SEEDS = [1, 2, 3];
const broker = { deadLetterAddress: 'DLQ', maxDeliveryAttempts: 3 };
const range = (length) => Array.from({ length }, (_, index) => index);
const sorted = (values) => values.toSorted((a, b) => a - b);

/** Fills a queue with numbers, and pushes them to `answer(number, target)` for an hour at most. */
function push({ count = 30, webhook = {}, seed = 1 }, answer) {
  const seen = { accepted: [], counts: [], dead: [], calls: 0, lastAcceptedAt: 0 };
  const script = async (rig) => {
    const { world } = rig;
    const target = {
      world,
      isDown: false,
      async answer(call) {
        const { body, deliveryCount } = JSON.parse(call.body);
        seen.calls++;
        const status = await answer(Number(body), target);
        if (status !== 200 || call.signal.aborted) return status;
        seen.accepted.push(Number(body));
        seen.counts.push(deliveryCount);
        seen.lastAcceptedAt = world.now;
        return status;
      },
    };
    rig.webhookTargets.set(URL, target);
    for (const number of range(count)) rig.broker.send('q', String(number));
    const replica = await rig.startReplica({ webhooks: [{ queue: 'q', url: URL, ...webhook }] });
    while (rig.broker.queue('q').messageCount > 0 && world.now < 60 * MINUTE) await world.sleep(5000);
    const dead = await replica.receive('DLQ', { max: count, autoAck: true });
    seen.dead = sorted(dead.map(({ body }) => Number(body)));
  };
  return simulate(script, { broker, seed }).then(() => seen);
}

const hang = ({ world }) => world.sleep(MINUTE).then(() => 200);
const FAILURES = {
  'answers 500': () => 500,
  'answers 503': () => 503,
  'hangs up': () => 'reset',
  hangs: hang,
};

for (const [what, fail] of Object.entries(FAILURES)) {
  for (const concurrency of [1, 8]) {
    test(`a target that ${what} for 5 minutes kills no message, at concurrency ${concurrency}`, async () => {
      let calls = 0;
      const { accepted, counts, dead } = await push({ webhook: { concurrency } }, (_, target) =>
        ++calls > 10 && target.world.now < 5 * MINUTE ? fail(target) : 200,
      );
      assert.equal([sorted(accepted), dead], [range(30), []]);
      assert.ok(counts.filter((count) => count > 1).length <= (concurrency === 1 ? 1 : 0), String(counts));
      if (concurrency === 1 && what !== 'hangs') assert.equal(accepted, range(30));
    });

    if (what === 'answers 503' && concurrency === 1) continue;
    test(`a target that ${what} for a run of bad messages kills those alone, at concurrency ${concurrency}`, async () => {
      const bad = [0, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 25];
      const { accepted, dead } = await push({ count: 60, webhook: { concurrency } }, (number, target) =>
        bad.includes(number) ? fail(target) : 200,
      );
      assert.equal([sorted(accepted), dead], [range(60).filter((number) => !bad.includes(number)), bad]);
    });
  }
}

for (const [concurrency, isForwarded] of [
  [1, false],
  [8, false],
  [8, true],
]) {
  test(`a message that crashes its target dies alone, at concurrency ${concurrency}${isForwarded ? ', behind a port forwarder' : ''}`, async () => {
    for (const seed of SEEDS) {
      let upAt = 0;
      const { accepted, dead } = await push(
        { count: 100, webhook: { concurrency }, seed },
        async (number, target) => {
          const { world } = target;
          if (number === 5 && world.now >= upAt) {
            upAt = world.now + 4000;
            target.isDown = !isForwarded;
            void world.sleep(4000).then(() => (target.isDown = false));
          }
          await world.sleep(number === 5 ? 0 : 20);
          return world.now < upAt ? 'reset' : 200;
        },
      );
      assert.equal([sorted(accepted), dead], [range(100).toSpliced(5, 1), [5]]);
    }
  });
}

for (const [intervalMs, headers] of [
  [100, {}],
  [1000, {}],
  [1000, { 'retry-after': '1' }],
  [10_000, {}],
]) {
  test(`a target that takes a call each ${intervalMs} ms kills no message, with the headers ${JSON.stringify(headers)}`, async () => {
    let freeAt = 0;
    const { accepted, dead } = await push({ count: 40, webhook: { concurrency: 20 } }, (_, { world }) => {
      if (world.now < freeAt) return { status: 429, headers };
      freeAt = world.now + intervalMs;
      return 200;
    });
    assert.equal([sorted(accepted), dead], [range(40), []]);
  });
}

test('without detectOutages, bad messages with nothing behind them die, and none is passed', async () => {
  const calls = [];
  const { accepted, dead } = await push({ count: 4, webhook: { detectOutages: false } }, (number) =>
    calls.push(number) && number === 1 ? 200 : 500,
  );
  assert.equal([accepted, dead, calls], [[1], [0, 2, 3], sorted(calls)]);
});

test('a 429 for one message delays the others by less than a pause', async () => {
  const { accepted, dead, lastAcceptedAt } = await push(
    { count: 31, webhook: { concurrency: 4 } },
    async (number, { world }) => (number === 0 ? 429 : world.sleep(5).then(() => 200)),
  );
  assert.equal([accepted.length, dead], [30, [0]]);
  assert.ok(lastAcceptedAt < 500, String(lastAcceptedAt));
});

test('workers handle every message through breaks, and never two of a group at once', async () => {
  for (const seed of SEEDS) {
    await simulate(
      async (rig) => {
        const { world } = rig;
        const [done, sender] = [new Set(), await rig.connect()];
        for (const number of range(300)) await sender.send('q', number, { groupId: `g${number % 7}` });
        for (const name of ['one', 'other']) {
          const busy = new Map();
          const handler = async ({ body, headers: { groupId }, deliveryCount }, { signal }) => {
            if (busy.get(groupId)?.aborted === false)
              world.failures.push({ rule: 'one of a group', detail: groupId });
            busy.set(groupId, signal);
            await world.sleep((body * seed * 37) % 90);
            if (busy.get(groupId) === signal) busy.delete(groupId);
            if (body % 11 === 0 && deliveryCount === 1) throw new Error('once');
            done.add(body);
          };
          (await rig.connect({}, name))
            .work('q', handler, { concurrency: 4, retryDelayMs: 200 })
            .on('error', () => {});
        }
        for (const name of ['one', 'other', 'one']) {
          await world.sleep(700 + seed * 13);
          world.network.linksOf(name).at(-1).cut();
        }
        await world.sleep(MINUTE);
        assert.equal([done.size, rig.broker.queue('q').messageCount], [300, 0]);
      },
      { seed },
    );
  }
});

test('a worker does not wait for its acks, and two slow workers share a queue evenly', () =>
  simulate(async (rig) => {
    const { world } = rig;
    world.network.route('far').quality = { ...LOOPBACK, latencyMs: 20 };
    for (const number of range(2000)) rig.broker.send('quick', String(number));
    (await rig.connect({}, 'far')).work('quick', () => {});
    await world.sleep(2000 * 40 * 0.25);
    assert.is(rig.broker.queue('quick').messageCount, 0);

    const shares = [0, 0];
    for (const number of range(40)) rig.broker.send('slow', String(number));
    for (const index of [0, 1])
      (await rig.connect()).work('slow', () => world.sleep(2000).then(() => shares[index]++));
    await world.sleep(41_000);
    assert.equal(shares, [20, 20]);
  }));

test('a worker whose handler always throws holds a bounded number of messages for their delay', () =>
  simulate(async (rig) => {
    for (const number of range(1500)) rig.broker.send('q', String(number));
    let errors = 0;
    const worker = (await rig.connect()).work('q', () => Promise.reject(new Error('down')), {
      retryDelayMs: MINUTE,
    });
    worker.on('error', () => errors++);
    await rig.world.sleep(MINUTE - 1000);
    assert.is(errors, 1000);
    await worker.stop();
    assert.is(rig.broker.queue('q').messageCount, 1500);
  }));

test.run();
