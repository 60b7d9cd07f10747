import * as assert from 'uvu/assert';
import { Header } from '../../codec/index.js';
import { uniqueName } from '../support/artemis.js';
import { until } from '../support/until.js';
import type { Clause } from './contract.js';
import { managerOn } from './management.js';
import { counted, texts, type RawConsumer, type RawSession } from './raw-client.js';

/** Sends each text, as a member of the group that its first letter names if it has a second character. */
async function sendGrouped(session: RawSession, queue: string, bodies: string): Promise<void> {
  for (const text of bodies.split(' ')) {
    await session.send(queue, text, { properties: text.length > 1 ? { [Header.groupId]: text[0] } : {} });
  }
}

/** A consumer that holds the first of these messages, and has no credit left. */
async function ownerOfFirst(session: RawSession, queue: string, bodies: string) {
  await sendGrouped(session, queue, bodies);
  const owner = await session.consume(queue, { credits: 1 });
  return { owner, first: await owner.next() };
}

const drained = async (consumer: RawConsumer) => counted(await consumer.drain()).join(' ');

/** Which consumer gets which message, and when. */
export function dispatching(clause: Clause): void {
  clause("a message whose group's consumer has no credit stops the whole queue", async ({ session }) => {
    const queue = uniqueName();
    const { owner } = await ownerOfFirst(session, queue, 'x1 a x2 b y1');
    const other = await session.consume(queue);
    assert.equal(texts(await other.drain()), ['a']);
    assert.equal(texts(await session.peek(queue, { browseOnly: true })), ['x2', 'b', 'y1']);
    assert.equal(await session.peek(queue, { filter: `${Header.groupId} = 'y'` }), []);
    owner.credit(0);
    owner.credit(1);
    assert.equal([texts(await owner.drain()), texts(await other.drain())], [['x2'], ['b', 'y1']]);
  });

  clause('a group that a sequence of -1 has closed is free again', async ({ session }) => {
    const queue = uniqueName();
    await session.send(queue, 'x1', { properties: { [Header.groupId]: 'x', _AMQ_GROUP_SEQUENCE: -1 } });
    await ownerOfFirst(session, queue, 'x2');
    assert.equal(texts(await session.peek(queue)), ['x2']);
  });

  clause('a new consumer hands the turn back to the oldest', async ({ session }) => {
    const queue = uniqueName();
    await session.createQueue(queue);
    const consumers = [await session.consume(queue), await session.consume(queue)];
    await consumers[1].drain();
    await session.send(queue, 'a');
    await consumers[0].next();
    consumers.push(await session.consume(queue));
    await consumers[2].drain();
    await session.sendAll(queue, 'bcde');
    await session.untilCount(queue, 5);
    assert.equal(await Promise.all(consumers.map(drained)), ['b1 e1', 'c1', 'd1']);
  });

  clause(
    'on a rebalancing queue a new consumer frees every group, and a browser none',
    async ({ session }) => {
      const queue = uniqueName();
      await session.createQueue(queue, { groupRebalance: true });
      assert.is((await session.queryQueue(queue)).groupRebalance, true);
      const early = await session.consume(queue, { credits: 0 });
      await ownerOfFirst(session, queue, 'x1 x2');
      await session.peek(queue, { browseOnly: true });
      early.credit(-1);
      assert.equal(await early.drain(), []);
      await session.consume(queue, { credits: 0 });
      assert.equal(texts(await early.drain()), ['x2']);
    },
  );

  clause(
    'a rebalance that pauses dispatch waits until no consumer holds a message',
    async ({ session, open }) => {
      const queue = uniqueName();
      await session.createQueue(queue, { groupRebalance: true, groupRebalancePauseDispatch: true });
      const manual = await open({ autoCommitAcks: false });
      const { owner, first } = await ownerOfFirst(manual, queue, 'x1 x2 a');
      const other = await session.consume(queue);
      assert.equal(await other.drain(), []);
      await owner.ack(first);
      assert.equal(await other.drain(), []);
      await manual.call('SessionCommit');
      assert.equal(texts(await other.drain()), ['x2', 'a']);
    },
  );

  clause(
    'a browser with no credit keeps its next message, even once that is consumed',
    async ({ session }) => {
      const queue = uniqueName();
      await session.sendAll(queue, 'abc');
      const browser = await session.consume(queue, { browseOnly: true, credits: 1 });
      assert.equal(texts(await browser.drain()), ['a']);
      await (await session.consume(queue)).drain();
      await session.send(queue, 'd', {
        properties: { [Header.scheduledDelivery]: BigInt(Date.now() + 1e7) },
      });
      browser.credit(-1);
      assert.equal(await drained(browser), 'b1');
    },
  );

  clause(
    'a client that does not read gets its marker, but no more messages',
    async ({ session, connect }) => {
      const [queue, signal, count] = [uniqueName(), uniqueName(), 300];
      await session.sendAll(queue, Array(count).fill('x'.repeat(40_000)));
      const client = await connect();
      const slow = await client.session();
      const consumer = await slow.consume(queue, { credits: 0 });
      client.socket.pause();
      consumer.credit(-1);
      const beforeMarker = consumer.drain();
      const signalled = slow.send(signal, 'the marker has been asked for');
      await session.untilCount(signal, 1);
      const rest = (await (await session.consume(queue, { credits: 1 })).drain()).length;
      client.socket.resume();
      await signalled;
      assert.equal([rest, (await beforeMarker).length < count - 1], [1, true]);
      await session.call('DeleteQueue', { queueName: signal });
      await (
        await managerOn(session)
      )(`queue.${queue}`, 'removeAllMessages');
    },
  );

  clause(
    'paged messages count and can be browsed, but wait for earlier ones to be acked',
    async ({ session }) => {
      const queue = uniqueName('paged');
      await session.createQueue(queue);
      for (const text of 'abcdef') await session.send(queue, text);
      await session.send(queue, 'g', { priority: 9, properties: { last: true } });
      await session.untilCount(queue, 7);
      assert.equal(texts(await session.peek(queue, { browseOnly: true })), [...'abcdefg']);
      assert.equal(await session.peek(queue, { filter: 'last = true' }), []);
      const consumer = await session.consume(queue);
      const held = [await consumer.next(), await consumer.next(), await consumer.next()];
      assert.equal([texts(held), await consumer.drain()], [[...'abc'], []]);
      await consumer.ack(held[0]);
      assert.equal([texts([await consumer.next()]), await consumer.drain()], [['d'], []]);
    },
  );

  clause(
    'a message with no Core form closes its consumer, and all that this held counts a delivery',
    async ({ session, sendWithoutCoreForm }) => {
      const queue = uniqueName('dlq');
      await session.send(queue, 'a');
      await sendWithoutCoreForm(queue);
      await session.send(queue, 'b');
      for (const attempt of [1, 2, 3]) {
        const consumer = await session.consume(queue);
        await session.take('DisconnectConsumer', ({ consumerId }) => consumerId === consumer.id);
        assert.equal(counted([await consumer.next(), await consumer.next()]), [`a${attempt}`, `b${attempt}`]);
      }
      await session.untilCount(queue, 0);
      const manage = await managerOn(session);
      await until(
        async () => (await manage('queue.DLQ', 'countMessages', `_AMQ_ORIG_QUEUE = '${queue}'`)) === 3,
        'three dead letters',
      );
      await manage('queue.DLQ', 'removeMessages', `_AMQ_ORIG_QUEUE = '${queue}'`);
    },
  );

  clause(
    'a message with no Core form costs no credit, so it takes the next one with it',
    async ({ session, sendWithoutCoreForm }) => {
      const queue = uniqueName();
      await sendWithoutCoreForm(queue);
      await session.sendAll(queue, 'ab');
      await session.consume(queue, { credits: 1 });
      await session.take('DisconnectConsumer');
      assert.equal(
        counted(
          await session.peek(queue, { browseOnly: true, filter: 'AMQDurable IS NOT NULL AND odd IS NULL' }),
        ),
        ['a1', 'b0'],
      );
    },
  );

  clause(
    'a browser stops at a message with no Core form, for good if it lacked credit there',
    async ({ session, sendWithoutCoreForm }) => {
      const queue = uniqueName();
      await session.send(queue, 'a');
      await sendWithoutCoreForm(queue);
      await session.send(queue, 'b');
      await session.untilCount(queue, 3);
      const free = await session.consume(queue, { browseOnly: true });
      assert.equal([texts([await free.next()]), texts(await free.drain())], [['a'], ['b']]);
      const stuck = await session.consume(queue, { browseOnly: true, credits: 1 });
      assert.equal(texts(await stuck.drain()), ['a']);
      stuck.credit(-1);
      assert.equal([await stuck.drain(), await stuck.drain()], [[], []]);
    },
  );

  clause(
    'a session that an operator closes loses its consumers, and answers nothing more',
    async ({ session, open }) => {
      const [queue, name] = [uniqueName(), uniqueName('session')];
      await session.send(queue, 'a');
      const doomed = await open({ name });
      await (await doomed.consume(queue)).next();
      const manage = await managerOn(session);
      const consumers = JSON.parse(await manage('broker', 'listAllConsumersAsJSON'));
      const { connectionID, queueName, deliveringCount } = consumers.find(
        ({ sessionID }) => sessionID === name,
      );
      assert.equal([queueName, deliveringCount], [queue, 1]);
      assert.is(await manage('broker', 'closeSessionWithID', connectionID, 'another'), false);
      assert.is(await manage('broker', 'closeSessionWithID', connectionID, name), true);
      await doomed.take('DisconnectConsumer');
      doomed.post('QueueQuery', { queueName: queue });
      doomed.post('SessionClose');
      await until(async () => (await session.queryQueue(queue)).consumerCount === 0, 'the consumer to close');
      assert.equal(counted(await session.peek(queue)), ['a2']);
      assert.not.match(await manage('broker', 'listSessionsAsJSON', connectionID), name);
      assert.equal(doomed.inbox, []);
    },
  );
}
