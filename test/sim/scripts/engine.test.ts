// Orders of events that the seeds bring about too rarely, and limits that are tighter than theirs.
import { text } from 'node:stream/consumers';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { createMessage } from '../../../server/client/index.js';
import { CALLER, type Replica, type Rig } from '../rig.js';
import { simulate } from '../simulate.js';
import { LOOPBACK } from '../world/link.js';

const ROUND_TRIP_MS = 20;
const codeOf = (call: Promise<unknown>) =>
  call.then(
    () => 'none',
    ({ code }) => code,
  );
const bodiesOf = (messages) => messages.map(({ body }) => body);

function farReplica(rig: Rig, settings = {}, quality = {}): Promise<Replica> {
  rig.world.network.route('far').quality = { ...LOOPBACK, latencyMs: ROUND_TRIP_MS / 2, ...quality };
  return rig.startReplica(settings, 'far');
}

function fill({ broker }: Rig, queue: string, count: number, input = {}): void {
  for (let index = 0; index < count; index++) broker.send(queue, { body: String(index), ...input });
}

async function ackAndSend({ service }: Replica, { receipt }, queue: string, headers = {}) {
  const leases = service.receipts.findAll([receipt], CALLER);
  return service.ackAndSend(leases, [
    { name: queue, routing: 'anycast', message: createMessage('out', headers) },
  ]);
}

function nextPacket({ wire }: Rig, name: string): Promise<void> {
  return new Promise((resolve) => wire.on('packet', ({ packet }) => packet === name && resolve()));
}

test("a plain ack stays out of another caller's branch, which then fails", () =>
  simulate(async (rig) => {
    fill(rig, 'in', 2);
    const replica = await farReplica(rig);
    const [forwarded, plain] = await replica.receive('in', { max: 2 });
    rig.broker.faults.reject('Send', { code: 'SECURITY_EXCEPTION' });
    const refused = codeOf(ackAndSend(replica, forwarded, 'out'));
    await nextPacket(rig, 'XaStart');
    await replica.ack([plain]);
    assert.is(await refused, 'SECURITY_EXCEPTION');
    await rig.world.sleep(1000);
    assert.is(rig.broker.queue('in').acknowledged, 1);
    await replica.ack([forwarded]);
  }));

test("one caller's refused send fails no other that shared its transaction", () =>
  simulate(async (rig) => {
    fill(rig, 'in', 6);
    const replica = await farReplica(rig);
    const [first, second, ...others] = await replica.receive('in', { max: 6 });
    await Promise.all([ackAndSend(replica, first, 'good'), ackAndSend(replica, second, 'small')]);
    // The replica still has credits for it, so only the broker can refuse.
    rig.broker.configureAddress('small', { maxAddressBytes: 1 });
    const queues = ['good', 'good', 'small', 'good'];
    const codes = await Promise.all(
      others.map((each, index) => codeOf(ackAndSend(replica, each, queues[index]))),
    );
    assert.equal(codes, ['none', 'none', 'ADDRESS_FULL', 'none']);
    assert.equal(
      ['in', 'good', 'small'].map((name) => rig.broker.queue(name).messageCount),
      [1, 4, 1],
    );
  }));

test('an ack of which the broker took a part is of unknown outcome, and not lost', () =>
  simulate(async (rig) => {
    fill(rig, 'q', 4);
    const replica = await farReplica(rig);
    const messages = await replica.receive('q', { max: 4 });
    rig.broker.faults.reject('IndividualAcknowledge', { code: 'ILLEGAL_STATE' });
    const failures = await replica.settle({ action: 'ack' }, [messages[1], messages[3]]);
    assert.is(rig.broker.queue('q').acknowledged, 1);
    assert.equal(
      failures.map(({ error }) => error.code),
      ['OUTCOME_UNKNOWN', 'OUTCOME_UNKNOWN'],
    );
  }));

test('an ack whose answer is lost is of unknown outcome', () =>
  simulate(async (rig) => {
    fill(rig, 'q', 1);
    const replica = await farReplica(rig);
    const messages = await replica.receive('q');
    for (const packet of ['Acknowledge', 'IndividualAcknowledge'] as const)
      rig.broker.faults.dropOn(packet, { when: 'after' });
    assert.is(await codeOf(replica.ack(messages)), 'OUTCOME_UNKNOWN');
    assert.is(rig.broker.queue('q').acknowledged, 1);
  }));

test('a batch with no key whose answer is lost is of unknown outcome, and is not sent again', () =>
  simulate(async (rig) => {
    const client = await rig.connect();
    rig.broker.faults.dropOn('SessionCommit', { when: 'after' });
    assert.is(await codeOf(client.sendBatch('q', ['a', 'b'])), 'OUTCOME_UNKNOWN');
    assert.is(rig.broker.queue('q').messageCount, 2);
  }));

test('a close finishes the acks that are under way', () =>
  simulate(async (rig) => {
    fill(rig, 'q', 1);
    const consumer = (await rig.connect()).consume('q');
    const acked = codeOf((await consumer.receive()).ack());
    await consumer.close();
    assert.is(await acked, 'none');
    assert.is(rig.broker.queue('q').messageCount, 0);
  }));

test('a nack with a delay keeps its message for that long', () =>
  simulate(async (rig) => {
    fill(rig, 'q', 1);
    const replica = await farReplica(rig);
    await replica.nack(await replica.receive('q'), 7000);
    const start = rig.world.now;
    const [again] = await replica.receive('q', { waitMs: 20_000 });
    assert.equal([again.deliveryCount, Math.round((rig.world.now - start) / 1000)], [2, 7]);
  }));

test('messages that came for a receive with no room for leases go to the next, uncounted', () =>
  simulate(async (rig) => {
    fill(rig, 'q', 4);
    const replica = await farReplica(rig, { maxLeases: 2 });
    const [first, code] = await Promise.all([
      replica.receive('q', { max: 2 }),
      codeOf(replica.receive('q', { max: 2 })),
    ]);
    assert.is(code, 'TOO_MANY_LEASES');
    await replica.ack(first);
    const rest = await replica.receive('q', { max: 2 });
    assert.equal(
      rest.map(({ body, deliveryCount }) => `${body} ${deliveryCount}`),
      ['2 1', '3 1'],
    );
  }));

test('a marker that passes a backed-up socket does not make a queue look empty', () =>
  simulate(async (rig) => {
    const { world } = rig;
    world.network.route('slow').quality = { ...LOOPBACK, bytesPerMs: 150, windowBytes: 16_384 };
    const client = await rig.connect({ consumerWindowSize: 0 }, 'slow');
    fill(rig, 'bulk', 6, { body: Buffer.alloc(90_000) });
    rig.broker.createQueue('q');
    const consumer = client.consume('q');
    assert.is(await consumer.receive(), undefined);
    // For the broker to hear that the credit is withdrawn.
    await world.sleep(100);
    fill(rig, 'q', 1);
    await client.consume('bulk', { windowBytes: 4_000_000 }).receive();
    await world.sleep(10);
    assert.is((await consumer.receive({ waitMs: 500 }))?.body, '0');
  }));

test('a receive on a silent link fails after brokerTimeoutMs, long before the connection is given up', () =>
  simulate(async (rig) => {
    const { world } = rig;
    const replica = await farReplica(rig, { brokerTimeoutMs: 3000 });
    await replica.receive('q');
    world.network.linksOf('far')[0].silence();
    const start = world.now;
    assert.is(await codeOf(replica.receive('q', { waitMs: 1000 })), 'TIMEOUT');
    assert.is(Math.round((world.now - start) / 100), 40);
  }));

test('no ack takes along a message that the broker failed to send', async () => {
  const script = async (rig: Rig) => {
    const consumer = (await rig.connect()).consume('q');
    await consumer.receive();
    fill(rig, 'q', 1);
    rig.broker.faults.sendWithoutCoreForm('q');
    fill(rig, 'q', 1);
    for (let delivery; (delivery = await consumer.receive({ waitMs: 5000 }));)
      void delivery.ack().catch(() => {});
    assert.is(rig.broker.queue('q').acknowledged, 2);
    assert.is(rig.broker.queue('DLQ').messageCount, 1);
  };
  for (const seed of [1, 2, 3]) await simulate(script, { seed });
});

test('a nacked message comes back though an unread body of its group blocks its consumer', () =>
  simulate(async (rig) => {
    const client = await rig.connect();
    for (const body of ['first', 'x'.repeat(200_000)]) await client.send('q', body, { groupId: 'g' });
    const replica = await farReplica(rig, { maxInlineBytes: 1000 });
    const first = await replica.receive('q');
    const waiting = replica.receive('q', { waitMs: 10_000 });
    await rig.world.sleep(1000);
    await replica.nack(first);
    assert.equal(bodiesOf(await waiting), ['first']);
  }));

test('a nacked message that is back does not wait for a later one of its group', () =>
  simulate(async (rig) => {
    rig.broker.send('q', 'kept');
    // The first two fill the cap, and the one with no group then stands before the last.
    for (const [body, groupId] of ['g', 'g', undefined, 'g'].entries())
      rig.broker.send('q', { body: String(body), groupId });
    const replica = await farReplica(rig, { maxHeldBack: 2 });
    await replica.receive('q', { leaseMs: 600_000 });
    const batch = await replica.receive('q', { max: 6 });
    await replica.nack(batch);
    const again = [];
    while (again.length < batch.length) {
      const messages = await replica.receive('q', { max: 6, waitMs: 5000 });
      assert.ok(messages.length > 0, `nothing came after ${bodiesOf(again)}`);
      again.push(...messages);
      await replica.ack(messages);
    }
    assert.equal(bodiesOf(again.filter(({ groupId }) => groupId)), ['0', '1', '3']);
  }));

test('a group keeps its order and drains when it is nacked while its consumer recovers', async () => {
  const script = (nacksOfEach: number) => async (rig: Rig) => {
    fill(rig, 'q', 5, { groupId: 'g' });
    rig.broker.faults.sendWithoutCoreForm('q');
    const replica = await farReplica(rig);
    const seen = [];
    const nacks = new Map();
    const work = async () => {
      while (rig.broker.queue('q').messageCount > 0 && rig.world.now < 120_000) {
        const [message] = await replica.receive('q', { waitMs: 1000 });
        if (message === undefined) continue;
        seen.push(message.body);
        const count = nacks.set(message.body, (nacks.get(message.body) ?? 0) + 1).get(message.body);
        await replica.settle({ action: count <= nacksOfEach ? 'nack' : 'ack' }, [message]);
      }
    };
    await Promise.all([work(), work(), work()]);
    assert.equal([seen, rig.broker.queue('q').messageCount], [seen.toSorted(), 0]);
  };
  const broker = { deadLetterAddress: 'DLQ', maxDeliveryAttempts: 4 };
  for (const nacksOfEach of [2, 9]) await simulate(script(nacksOfEach), { broker });
});

test('the follower of a message whose ack got no answer waits for that message', () =>
  simulate(async (rig) => {
    fill(rig, 'q', 2, { groupId: 'g' });
    const replica = await farReplica(rig, { brokerTimeoutMs: 2000 });
    const first = await replica.receive('q');
    assert.equal(await replica.receive('q'), []);
    const [link] = rig.world.network.linksOf('far');
    link.silence();
    assert.is(await codeOf(replica.ack(first)), 'OUTCOME_UNKNOWN');
    assert.equal(bodiesOf(await replica.receive('q', { waitMs: 120_000 })), ['0']);
  }));

test('a group goes on at a consumer that stood aside for a large body', () =>
  simulate(async (rig) => {
    const client = await rig.connect();
    await client.send('q', 'first', { groupId: 'g' });
    await client.send('q', 'follower', { groupId: 'g' });
    await client.send('q', 'x'.repeat(200_000));
    const replica = await farReplica(rig, { maxInlineBytes: 1000 });
    const first = await replica.receive('q');
    const [{ receipt }] = await replica.receive('q', { leaseMs: 600_000 });
    assert.equal(await replica.receive('q'), []);
    await text((await replica.service.receipts.openBody(receipt, CALLER)).stream);
    await replica.nack(first);
    await client.send('q', 'last', { groupId: 'g' });
    for (const body of ['first', 'follower', 'last']) {
      const messages = await replica.receive('q', { waitMs: 5000 });
      assert.equal(bodiesOf(messages), [body]);
      await replica.ack(messages);
    }
  }));

test('the deprecated link still receives, acks and nacks by hand', () =>
  simulate(async (rig) => {
    fill(rig, 'q', 2);
    const inbox = await (await (await rig.connect()).link.ready()).inbox();
    const consumer = inbox.openConsumer('q', {});
    consumer.allow(10_000);
    consumer.sync();
    while (!consumer.isSynced) await consumer.changed(undefined, 1000);
    assert.equal([consumer.unsettled.size, consumer.credits + consumer.spent], [2, 10_000]);
    const [first, second] = consumer.arrived.splice(0);
    await Promise.all([inbox.ack(consumer, [first]), inbox.nack(consumer, [second])]);
    assert.not(consumer.holds(first));
    while (consumer.arrived.length === 0) assert.ok(await consumer.changed(undefined, 1000));
    const [again] = consumer.arrived;
    assert.equal([again.id, again.deliveryCount, rig.broker.queue('q').acknowledged], [second.id, 2, 1]);
  }));

test('rule 1: a consumer holds no more of a busy group than maxHeldBack', () =>
  simulate(async (rig) => {
    fill(rig, 'q', 40, { groupId: 'g' });
    const replica = await farReplica(rig, { maxHeldBack: 4 });
    await replica.receive('q');
    assert.equal(await replica.receive('q', { waitMs: 3000 }), []);
    assert.is(rig.broker.queue('q').deliveringCount, 1 + 4);
  }));

test('rule 3: with readAheadBytes 0, a quick worker is never fetched for in advance', () =>
  simulate(async (rig) => {
    fill(rig, 'q', 90);
    const replica = await rig.startReplica({ readAheadBytes: 0 });
    for (let count = 0; count < 80; count++) await replica.ack(await replica.receive('q'));
    await rig.world.sleep(10);
    assert.is(rig.broker.queue('q').deliveringCount, 0);
  }));

/** A replica with one message of a group leased and the next held back, at which the queue is then paused. */
async function pausedReplica(rig: Rig): Promise<Replica> {
  fill(rig, 'q', 2, { groupId: 'g' });
  const replica = await farReplica(rig);
  await replica.receive('q');
  await replica.receive('q');
  await replica.service.ownClient.queues.pause('q');
  return replica;
}

test('rule 4: a replica that took a queue for paused does not block it once it is resumed', () =>
  simulate(async (rig) => {
    await pausedReplica(rig);
    rig.broker.resumeQueue('q');
    fill(rig, 'q', 1, { groupId: 'g' });
    rig.broker.send('q', 'free');
    const consumer = (await rig.connect()).consume('q');
    assert.is((await consumer.receive({ waitMs: 2000 }))?.body, 'free');
  }));

test('rule 5: an idle consumer makes way on a queue that allows only one', () =>
  simulate(async (rig) => {
    rig.broker.createQueue('q', { maxConsumers: 1 });
    for (const color of ['red', 'blue']) rig.broker.send('q', { body: color, properties: { color } });
    const replica = await farReplica(rig);
    for (const color of ['blue', 'red']) {
      const messages = await replica.receive('q', { filter: `color = '${color}'` });
      assert.equal(bodiesOf(messages), [color]);
      await replica.ack(messages);
    }
  }));

test('rule 6: a replica delivers again once its pause has been lifted elsewhere', () =>
  simulate(async (rig) => {
    const replica = await pausedReplica(rig);
    rig.broker.send('q', 'free');
    assert.equal(await replica.receive('q'), []);
    rig.broker.resumeQueue('q');
    assert.equal(bodiesOf(await replica.receive('q', { waitMs: 2000 })), ['free']);
  }));

test('rule 6: a send that waits for a full address goes through once that pages', () =>
  simulate(async (rig) => {
    fill(rig, 'q', 1);
    rig.broker.configureAddress('q', { whenFull: 'block', maxAddressBytes: 1 });
    const sent = codeOf((await rig.connect({ callTimeout: 10_000 })).send('q', 'late'));
    await rig.world.sleep(3000);
    assert.is(rig.broker.queue('q').messageCount, 1);
    rig.broker.configureAddress('q', { whenFull: 'page' });
    assert.is(await sent, 'none');
  }));

test('rule 6: a replica is not ready while the broker refuses it a session for receiving', () =>
  simulate(async (rig) => {
    const { world, broker } = rig;
    const replica = await farReplica(rig);
    await replica.service.ownClient.client.ready();
    broker.faults.reject('XaSetTimeout', { code: 'SECURITY_EXCEPTION', count: Infinity });
    assert.is.not(await codeOf(replica.receive('q')), 'none');
    assert.ok(await replica.service.whyNotReady());
    broker.faults.clear();
    for (let probe = 0; probe < 2; probe++) await world.sleep(2000).then(() => replica.service.whyNotReady());
    assert.is(await replica.service.whyNotReady(), undefined);
  }));

test('rule 6: a session that is closed while nobody receives is replaced before anybody does', () =>
  simulate(async (rig) => {
    const { world, broker } = rig;
    const replica = await farReplica(rig, { brokerTimeoutMs: 2000, consumerLingerMs: 0 });
    const sessions = new Set(
      (await replica.service.ownClient.client.ready(), broker.sessions().map(({ name }) => name)),
    );
    await replica.receive('q');
    await world.sleep(1000);
    assert.is(broker.faults.closeSessions(({ name }) => !sessions.has(name)) > 0, true);
    const answers = [];
    for (let probe = 0; probe < 20; probe++)
      answers.push(await world.sleep(500).then(() => replica.service.whyNotReady()));
    assert.ok(
      answers.some((reason) => reason !== undefined),
      'the probe never told of it',
    );
    fill(rig, 'q', 1);
    assert.equal(bodiesOf(await replica.receive('q')), ['0']);
  }));

test('rule 7: a branch that a dead replica left open gives its messages back within two minutes', () =>
  simulate(async (rig) => {
    fill(rig, 'q', 2);
    const replica = await farReplica(rig);
    const messages = await replica.receive('q', { max: 2 });
    // A break rolls back only a session's latest branch.
    rig.broker.faults.reject('XaCommit');
    for (const message of messages) await replica.settle({ action: 'nack' }, [message]);
    await replica.kill();
    await rig.world.sleep(1000);
    assert.is(rig.broker.queue('q').deliveringCount, 1);
    await rig.world.sleep(119_000);
    assert.is(rig.broker.queue('q').deliveringCount, 0);
  }));

test("rule 8: rejecting a large body delays no other caller's ack", () =>
  simulate(async (rig) => {
    const { world } = rig;
    const replica = await farReplica(rig, { maxInlineBytes: 1000 });
    await (await rig.connect()).send('large', Buffer.alloc(24 * 1024 * 1024));
    fill(rig, 'small', 1);
    const [large, small] = [await replica.receive('large'), await replica.receive('small')];
    let isRejected = false;
    const rejected = replica.settle({ action: 'reject' }, large).finally(() => (isRejected = true));
    await nextPacket(rig, 'SendContinuation');
    const start = world.now;
    await replica.ack(small);
    assert.ok(world.now - start < 2 * ROUND_TRIP_MS, `the ack took ${world.now - start} ms`);
    assert.not(isRejected);
    assert.equal(await rejected, []);
    assert.is(rig.broker.queue('DLQ').messageCount, 1);
  }));

test.run();
