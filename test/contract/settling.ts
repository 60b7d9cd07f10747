import * as assert from 'uvu/assert';
import { CoreMessage, Header, type Xid } from '../../codec/index.js';
import { uniqueName } from '../support/artemis.js';
import type { Clause } from './contract.js';
import { codeOf, counted, newXid, refusal, type RawConsumer, type RawSession } from './raw-client.js';

const MANUAL = { autoCommitAcks: false };
export const XA = { xa: true, autoCommitAcks: false };
const XAER_NOTA = -4;
const XAER_PROTO = -6;

type Held = { message: CoreMessage };

/** Acks in a new branch and ends it, all pipelined. */
function ackInBranch({ session, id }: RawConsumer, held: Held[], xid: Xid) {
  const started = session.call('XaStart', { xid });
  for (const { message } of held) {
    session.post('IndividualAcknowledge', { consumerId: id, messageId: message.id, requiresResponse: false });
  }
  return Promise.all([started, session.call('XaEnd', { xid })]);
}

export async function xaAck(consumer: RawConsumer, ...held: Held[]): Promise<void> {
  const xid = newXid();
  await Promise.all([
    ackInBranch(consumer, held, xid),
    consumer.session.call('XaCommit', { xid, onePhase: true }),
  ]);
}

export async function xaNack(consumer: RawConsumer, other: RawSession, ...held: Held[]): Promise<void> {
  const xid = newXid();
  await ackInBranch(consumer, held, xid);
  await other.call('XaRollback', { xid });
}

async function holding(session: RawSession, bodies: string, prefix?: string) {
  const queue = uniqueName(prefix);
  await session.sendAll(queue, bodies);
  const consumer = await session.consume(queue);
  const held = await consumer.drain();
  return { queue, consumer, held };
}

export function settling(clause: Clause): void {
  clause('an individual ack and a commit remove that message alone', async ({ session, open }) => {
    const { queue, consumer, held } = await holding(await open(MANUAL), 'abc');
    await consumer.ack(held[1]);
    await consumer.session.call('SessionCommit', { correlationId: 1 });
    assert.equal(await session.peek(queue), []);
    await consumer.close();
    assert.equal(counted(await session.peek(queue)), ['a1', 'c1']);
  });

  clause('a plain ack covers every earlier delivery', async ({ session }) => {
    const { queue, consumer, held } = await holding(session, 'abc');
    await consumer.ack(held[1], 'Acknowledge');
    await consumer.close();
    assert.equal(counted(await session.peek(queue)), ['c1']);
  });

  clause(
    'a rollback raises the count of what was acked, and returns the rest unchanged',
    async ({ open }) => {
      const { consumer, held } = await holding(await open(MANUAL), 'abc');
      await consumer.ack(held[1]);
      await consumer.session.call('SessionRollback');
      assert.equal(counted(await consumer.drain()), ['a1', 'b2', 'c1']);
      await consumer.session.call('SessionRollback', { considerLastMessageAsDelivered: true });
      assert.equal(counted(await consumer.drain()), ['a2', 'b2', 'c1']);
    },
  );

  clause(
    'closing a consumer returns its messages to the head, but not those acked',
    async ({ session, open }) => {
      const queue = uniqueName('delay');
      await session.sendAll(queue, 'abcd');
      const consumer = await (await open(MANUAL)).consume(queue, { credits: 1 });
      const first = await consumer.next();
      consumer.credit(first.frameBytes);
      await consumer.next();
      await consumer.ack(first);
      await consumer.close();
      assert.equal(counted(await session.peek(queue)), ['b1', 'c1', 'd1']);
      await consumer.session.call('SessionCommit', { correlationId: 1 });
      await session.untilCount(queue, 3);
    },
  );

  clause('a lost socket returns everything with counts raised', async ({ session, connect }) => {
    const client = await connect();
    const { queue, consumer, held } = await holding(await client.session(MANUAL), 'ab');
    await consumer.ack(held[0]);
    const next = await session.consume(queue);
    client.socket.destroy();
    assert.equal(counted([await next.next(), await next.next()]).sort(), ['a2', 'b2']);
  });

  clause('an ack of an unknown id is 104, and fails the commit too', async ({ open }) => {
    const { consumer, held } = await holding(await open(MANUAL), 'a');
    await consumer.ack(held[0]);
    assert.is(await codeOf(consumer.ack({ message: new CoreMessage() })), 104);
    assert.is(await codeOf(consumer.session.call('SessionCommit', { correlationId: 1 })), 104);
    assert.equal(counted([await consumer.next()]), ['a2']);
  });

  clause('a one-phase XA ack removes only its messages', async ({ session, open }) => {
    const receiver = await open(XA);
    assert.is((await receiver.call<'XaSetTimeoutResponse'>('XaSetTimeout', { timeoutSeconds: 60 })).ok, true);
    const { queue, consumer, held } = await holding(receiver, 'abc');
    await Promise.all([xaAck(consumer, held[2]), xaAck(consumer, held[0])]);
    await session.untilCount(queue, 1);
    await consumer.close();
    assert.equal(counted(await session.peek(queue)), ['b1']);
  });

  clause('an XA rollback on another session is a nack of one message', async ({ session, open }) => {
    const receiver = await open(XA);
    const { queue, consumer, held } = await holding(receiver, 'abc');
    const bystander = await holding(receiver, 'x');
    await xaNack(consumer, await open(XA), held[1]);
    const again = await consumer.drain();
    assert.equal(counted(again), ['b2']);
    assert.equal(await bystander.consumer.drain(), []);
    await xaAck(consumer, held[0], held[2], again[0]);
    await session.untilCount(queue, 0);
  });

  clause(
    'an XA rollback also returns the unacked messages of the session that sends it',
    async ({ open }) => {
      const { consumer, held } = await holding(await open(XA), 'abc');
      await xaNack(consumer, consumer.session, held[1]);
      assert.equal(counted(await consumer.drain()), ['a1', 'b2', 'c1']);
    },
  );

  clause('a branch may be finished after its consumer has closed', async ({ session, open }) => {
    const { queue, consumer, held } = await holding(await open(XA), 'ab');
    const xid = newXid();
    await ackInBranch(consumer, [held[0]], xid);
    await consumer.close();
    await (await open(XA)).call('XaRollback', { xid });
    assert.equal(counted(await session.peek(queue)), ['a2', 'b1']);
  });

  clause('a nack waits for the redelivery delay', async ({ open }) => {
    const { consumer, held } = await holding(await open(XA), 'a', 'delay');
    const nackedAt = Date.now();
    await xaNack(consumer, await open(XA), held[0]);
    assert.equal(counted([await consumer.next()]), ['a2']);
    assert.ok(Date.now() - nackedAt >= 1000);
  });

  clause('the last nack dead-letters the message, with its origin', async ({ session, open }) => {
    const { queue, consumer, held } = await holding(await open(XA), 'a', 'dlq');
    const other = await open(XA);
    await xaNack(consumer, other, held[0]);
    for (let nacks = 1; nacks < 3; nacks++) await xaNack(consumer, other, await consumer.next());
    const deadLetters = await session.consume('DLQ', { filter: `_AMQ_ORIG_QUEUE = '${queue}'` });
    const dead = await deadLetters.next();
    assert.equal([counted([dead]), dead.message.address], [['a1'], 'DLQ']);
    assert.equal(dead.message.properties.toObject(), {
      _AMQ_ORIG_QUEUE: queue,
      _AMQ_ORIG_ADDRESS: queue,
      _AMQ_ORIG_MESSAGE_ID: BigInt(held[0].message.id),
      _AMQ_ORIG_ROUTING_TYPE: 1,
    });
    await deadLetters.ack(dead);
    await session.untilCount(queue, 0);
  });

  clause('a bad ack in a branch fails its commit with 104, and returns the good ones', async ({ open }) => {
    const { consumer, held } = await holding(await open(XA), 'a');
    assert.is(await codeOf(xaAck(consumer, held[0], { message: new CoreMessage() })), 104);
    const again = await consumer.next();
    assert.equal(counted([again]), ['a2']);
    await consumer.close();
    assert.is(await codeOf(xaAck(consumer, again)), 104);
  });

  clause('the commit of a branch marked as failed is a nack of its messages alone', async ({ open }) => {
    const [receiver, xid] = [await open(XA), newXid()];
    const { consumer, held } = await holding(receiver, 'abc');
    await receiver.call('XaStart', { xid });
    await consumer.ack(held[1]);
    receiver.post('XaAfterFailed', { xid });
    await receiver.call('XaEnd', { xid });
    assert.is(await codeOf(receiver.call('XaCommit', { xid, onePhase: false })), 999);
    assert.equal(counted(await consumer.drain()), ['b2']);
  });

  clause('a branch that times out is rolled back and forgotten', async ({ open }) => {
    const receiver = await open(XA);
    const { consumer, held } = await holding(receiver, 'a');
    await receiver.call('XaSetTimeout', { timeoutSeconds: 2 });
    const xid = newXid();
    await ackInBranch(consumer, held, xid);
    assert.equal(counted([await consumer.next()]), ['a2']);
    assert.is(await codeOf(receiver.call('XaCommit', { xid, onePhase: true })), XAER_NOTA);
  });

  clause('a new timeout applies to the current branch, which then cannot be ended', async ({ open }) => {
    const receiver = await open(XA);
    const { consumer, held } = await holding(receiver, 'a');
    const xid = newXid();
    await receiver.call('XaStart', { xid });
    await consumer.ack(held[0]);
    await receiver.call('XaSetTimeout', { timeoutSeconds: 0 });
    assert.equal(counted([await consumer.next()]), ['a2']);
    assert.is(await codeOf(receiver.call('XaEnd', { xid })), XAER_PROTO);
  });

  clause('a session may join any open branch', async ({ session, open }) => {
    const { queue, consumer, held } = await holding(await open(XA), 'ab');
    const [other, xid] = [await open(XA), newXid()];
    assert.is(await codeOf(consumer.session.call('XaJoin', { xid })), XAER_NOTA);
    await Promise.all([other.call('XaStart', { xid }), other.call('XaEnd', { xid })]);
    await consumer.session.call('XaJoin', { xid });
    await consumer.ack(held[0]);
    await consumer.session.call('XaEnd', { xid });
    assert.is((await session.queryQueue(queue)).messageCount, 2);
    await other.call('XaCommit', { xid, onePhase: true });
    await session.untilCount(queue, 1);
    // On a lost socket Artemis would roll the committed branch back, which stalls later rollbacks of other clients.
    await consumer.session.call('SessionClose');
  });

  clause('ending a branch again tells whether a duplicate id has failed it', async ({ session, open }) => {
    const [queue, xid, once] = [uniqueName(), newXid(), { properties: { [Header.duplicateId]: 'once' } }];
    await session.send(queue, 'a', once);
    const sender = await open({ ...XA, autoCommitSends: false });
    await sender.call('XaStart', { xid });
    await sender.send(queue, 'b');
    await Promise.all([sender.call('XaEnd', { xid }), sender.call('XaEnd', { xid })]);
    await sender.call('XaJoin', { xid });
    await sender.send(queue, 'a', once);
    await sender.call('XaEnd', { xid });
    assert.is(await codeOf(sender.call('XaEnd', { xid })), XAER_PROTO);
    await sender.call('XaRollback', { xid });
  });

  clause('a branch can be suspended and resumed until a duplicate id fails it', async ({ session, open }) => {
    const [queue, xid, once] = [uniqueName(), newXid(), { properties: { [Header.duplicateId]: 'once' } }];
    await session.send(queue, 'a', once);
    const sender = await open({ ...XA, autoCommitSends: false });
    await sender.call('XaStart', { xid });
    await sender.call('XaSuspend', {});
    await sender.call('XaResume', { xid });
    await sender.send(queue, 'a', once);
    assert.ok(
      await sender.call('XaSuspend', {}).then(
        () => false,
        () => true,
      ),
    );
    assert.is(await codeOf(sender.call('XaResume', { xid })), XAER_PROTO);
    await sender.call('XaEnd', { xid });
    await sender.call('XaRollback', { xid });
  });

  clause('a branch that one session suspends, another may resume and commit', async ({ session, open }) => {
    const { queue, consumer, held } = await holding(await open(XA), 'a');
    const [other, xid] = [await open({ ...XA, autoCommitSends: false }), newXid()];
    await other.call('XaStart', { xid });
    await other.send(queue, 'b');
    await other.call('XaSuspend', {});
    await consumer.session.call('XaResume', { xid });
    await consumer.ack(held[0]);
    await consumer.session.call('XaEnd', { xid });
    await consumer.session.call('XaCommit', { xid, onePhase: true });
    await session.untilCount(queue, 1);
    await consumer.close();
    assert.equal(counted([await (await session.consume(queue)).next()]), ['b1']);
  });

  clause('a lost socket rolls back only the branch that ended last', async ({ session, open, connect }) => {
    const client = await connect();
    const { queue, consumer, held } = await holding(await client.session(XA), 'abc');
    const first = newXid();
    await ackInBranch(consumer, [held[0]], first);
    await ackInBranch(consumer, [held[1]], newXid());
    const next = await session.consume(queue);
    client.socket.destroy();
    assert.equal(counted([await next.next(), await next.next()]).sort(), ['b2', 'c2']);
    assert.equal(await next.drain(), []);
    await (await open(XA)).call('XaRollback', { xid: first });
    assert.equal(counted([await next.next()]), ['a2']);
  });

  clause('outside a branch, an ack on an XA session takes effect at once', async ({ session, open }) => {
    const { queue, consumer, held } = await holding(await open(XA), 'a');
    await consumer.ack(held[0]);
    await session.untilCount(queue, 0);
  });

  for (const outcome of ['committed', 'failed'] as const) {
    clause(`a ${outcome} branch takes its small and large sends with its acks`, async ({ session, open }) => {
      const [worker, xid, output] = [await open({ ...XA, autoCommitSends: false }), newXid(), uniqueName()];
      const { queue, consumer, held } = await holding(worker, 'ab');
      await session.createQueue(output);
      await worker.call('XaStart', { xid });
      await worker.send(output, 'x');
      await worker.sendLarge(output, Buffer.alloc(250_000, 1));
      await consumer.ack(held[0]);
      if (outcome === 'failed') worker.post('XaAfterFailed', { xid });
      await worker.call('XaEnd', { xid });
      assert.is((await session.queryQueue(output)).messageCount, 0);
      const commit = worker.call('XaCommit', { xid, onePhase: true });
      if (outcome === 'failed') {
        assert.is(await codeOf(commit), 999);
        assert.equal([counted([await consumer.next()]), await session.peek(output)], [['a2'], []]);
        return;
      }
      await commit;
      await session.untilCount(queue, 1);
      const reader = await session.consume(output);
      assert.equal(counted([await reader.next()]), ['x1']);
      assert.equal(await reader.readBody(), Buffer.alloc(250_000, 1));
    });
  }

  clause('a duplicate id in a branch fails its commit with 113, and names the address', async ({ open }) => {
    const [worker, xid, output] = [await open({ ...XA, autoCommitSends: false }), newXid(), uniqueName()];
    const { consumer, held } = await holding(worker, 'a');
    const keyed = { properties: { [Header.duplicateId]: 'key' } };
    await worker.send(output, 'x', keyed);
    await worker.call('XaStart', { xid });
    await worker.send(output, 'x', keyed);
    await consumer.ack(held[0]);
    await worker.call('XaEnd', { xid });
    const { code, message } = await refusal(worker.call('XaCommit', { xid, onePhase: true }));
    assert.equal([code, counted([await consumer.next()])], [113, ['a2']]);
    assert.match(message, `, address=${output}, size=`);
  });

  clause('a branch must be new to start, and ended to commit', async ({ open }) => {
    const [one, two, xid] = [await open(XA), await open(XA), newXid()];
    assert.is(await codeOf(one.call('XaRollback', { xid })), XAER_NOTA);
    await one.call('XaStart', { xid });
    assert.is(await codeOf(two.call('XaStart', { xid })), -8);
    assert.is(await codeOf(one.call('XaCommit', { xid, onePhase: true })), -6);
  });
}
