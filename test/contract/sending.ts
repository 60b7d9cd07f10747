import * as assert from 'uvu/assert';
import { Header } from '../../codec/index.js';
import { uniqueName } from '../support/artemis.js';
import type { Clause } from './contract.js';
import { codeOf, message, texts, type RawSession } from './raw-client.js';

const duplicate = (id: string) => ({ properties: { [Header.duplicateId]: id } });
const TEN_KB = 'x'.repeat(5000);

function sendUnconfirmed(session: RawSession, ...parts: Parameters<typeof message>): void {
  session.post('Send', { message: message(...parts), requiresResponse: false });
}

async function empty(session: RawSession, queue: string): Promise<void> {
  const consumer = await session.consume(queue);
  for (const delivery of await consumer.drain()) await consumer.ack(delivery);
}

export function sending(clause: Clause): void {
  clause(
    'a confirmation window is confirmed when it is full, and when its session closes',
    async ({ open }) => {
      const [queue, sender] = [uniqueName(), await open({ confirmationWindowSize: 5000 })];
      await sender.sendAll(queue, ['a', 'x'.repeat(3000), 'b']);
      assert.is(await codeOf(sender.send(uniqueName('manual'), 'not counted')), 106);
      await sender.call('SessionClose');
      assert.equal(
        sender.inbox.map((each) => each.packet === 'PacketsConfirmed' && each.commandId),
        [2, 4],
      );
    },
  );

  clause(
    'a durable message whose properties do not fit the journal is refused with 6',
    async ({ session }) => {
      const queue = uniqueName();
      const oversized = message(queue, 'a', { properties: { note: 'x'.repeat(300_000) } });
      assert.is(await codeOf(session.call('Send', { message: oversized })), 6);
      await session.call('Send', { message: Object.assign(oversized, { durable: false }) });
      await session.untilCount(queue, 1);
    },
  );

  clause('an anycast send creates its queue, and the message arrives unchanged', async ({ session }) => {
    const queue = uniqueName('£ 東京');
    const properties = { 'x-request-id': 'a', none: null, big: 2n ** 62n, raw: Buffer.of(1, 2) };
    const sent = message(queue, '£9.50 – 東京 🙂', { properties, priority: 7, userId: Buffer.alloc(16, 3) });
    await session.call('Send', { message: sent });
    const state = await session.queryQueue(queue);
    assert.equal([state.exists, state.routingType, state.autoCreated, state.durable], [true, 1, true, true]);
    const [{ message: received, deliveryCount }] = await session.peek(queue);
    assert.equal(received.properties.toObject(), sent.properties.toObject());
    assert.equal(
      [received.readText(), received.address, received.priority, received.userId, deliveryCount],
      [sent.readText(), queue, 7, sent.userId, 1],
    );
  });

  clause('with auto-creation off, a send fails with 106', async ({ session }) => {
    assert.is(await codeOf(session.send(uniqueName('manual'), 'a')), 106);
    assert.is(await codeOf(session.send(uniqueName('manual'), 'a', { routing: 'multicast' })), 106);
  });

  clause('a send of the wrong routing type is confirmed and thrown away', async ({ session }) => {
    const [topic, subscription, queue] = [uniqueName(), uniqueName(), uniqueName()];
    await session.subscribe(topic, subscription);
    await session.createQueue(queue);
    await session.send(topic, 'a');
    await session.send(queue, 'a', { routing: 'multicast' });
    assert.equal([await session.peek(subscription), await session.peek(queue)], [[], []]);
    const { queueNames, supportsAnycast, supportsMulticast } = await session.queryAddress(topic);
    assert.equal([queueNames, supportsAnycast, supportsMulticast], [[subscription], false, true]);
  });

  clause('a topic with no subscription discards what it is sent', async ({ session }) => {
    const [topic, subscription] = [uniqueName(), uniqueName()];
    await session.send(topic, 'lost', { routing: 'multicast' });
    const { exists, queueNames, supportsMulticast } = await session.queryAddress(topic);
    assert.equal([exists, queueNames, supportsMulticast], [true, [], true]);
    await session.subscribe(topic, subscription);
    assert.equal(await session.peek(subscription), []);
  });

  clause(
    'a send with no routing type creates nothing, but reaches queues that exist',
    async ({ session }) => {
      const queue = uniqueName();
      await session.send(queue, 'lost', { routing: null });
      assert.is((await session.queryQueue(queue)).exists, false);
      await session.createQueue(queue);
      await session.send(queue, 'kept', { routing: null });
      assert.equal(texts(await session.peek(queue)), ['kept']);
    },
  );

  clause('each subscription gets a copy of what its filter matches', async ({ session }) => {
    const [topic, all, eu] = [uniqueName(), uniqueName(), uniqueName()];
    await session.subscribe(topic, all);
    await session.subscribe(topic, eu, "region = 'eu'");
    for (const region of ['eu', 'us'])
      await session.send(topic, region, { routing: 'multicast', properties: { region } });
    assert.equal([texts(await session.peek(all)), texts(await session.peek(eu))], [['eu', 'us'], ['eu']]);
  });

  clause('anycast queues on one address take turns, unless the send names one', async ({ session }) => {
    const [address, one, two] = [uniqueName(), uniqueName(), uniqueName()];
    for (const queue of [one, two]) await session.createQueue(queue, { address });
    await session.sendAll(address, 'abcd');
    await session.send(`${address}::${two}`, 'e');
    assert.is((await session.peek(one)).length, 2);
    const second = await session.peek(`${address}::${two}`);
    assert.equal([second.length, second[2].message.readText()], [3, 'e']);
    assert.is(second[2].message.address, `${address}::${two}`);
  });

  clause(
    'a send to a fully qualified name with no such queue is confirmed and thrown away',
    async ({ session }) => {
      const [address, queue] = [uniqueName(), uniqueName()];
      await session.send(`${address}::${queue}`, 'a');
      assert.equal((await session.queryAddress(address)).queueNames, [address]);
      assert.equal(await session.peek(address), []);
    },
  );

  clause('an anycast send to the name of a subscription fails with 106', async ({ session }) => {
    const subscription = uniqueName();
    await session.subscribe(uniqueName(), subscription);
    assert.is(await codeOf(session.send(subscription, 'a')), 106);
  });

  clause('BLOCK takes every send, and only withholds producer credits', async ({ session, open }) => {
    const address = uniqueName('block');
    session.post('RequestProducerCredits', { address, credits: 1000 });
    assert.is((await session.take('ProducerCredits')).credits, 1000);
    await session.sendAll(address, Array(50).fill(TEN_KB));
    await session.untilCount(address, 50);
    session.post('RequestProducerCredits', { address, credits: 2000 });
    await session.queryQueue(address);
    assert.equal(session.inbox, []);
    await empty(await open(), address);
    assert.is((await session.take('ProducerCredits')).credits, 2000);
  });

  clause('FAIL answers 210, refuses credits, and recovers', async ({ session, open }) => {
    const address = uniqueName('fail');
    await session.send(address, TEN_KB.repeat(3));
    assert.is(await codeOf(session.send(address, 'a')), 210);
    session.post('RequestProducerCredits', { address, credits: 1000 });
    assert.is((await session.take('ProducerCreditsFail')).address, address);
    const transacted = await open({ autoCommitSends: false });
    sendUnconfirmed(transacted, address, 'a');
    assert.is(await codeOf(transacted.call('SessionCommit', { correlationId: 1 })), 210);
    await empty(session, address);
    await session.take('ProducerCredits');
    await session.send(address, 'a');
  });

  clause('outside a transaction, a repeated duplicate id is confirmed and dropped', async ({ session }) => {
    const [queue, other] = [uniqueName(), uniqueName()];
    await session.sendAll(queue, 'ab', duplicate('1'));
    await session.send(other, 'c', duplicate('1'));
    assert.equal([texts(await session.peek(queue)), texts(await session.peek(other))], [['a'], ['c']]);
  });

  clause(
    'one repeated id fails a commit with 113, and discards the new messages too',
    async ({ session, open }) => {
      const queue = uniqueName();
      await session.send(queue, 'a', duplicate('1'));
      const transacted = await open({ autoCommitSends: false });
      sendUnconfirmed(transacted, queue, 'b', duplicate('2'));
      sendUnconfirmed(transacted, queue, 'c', duplicate('1'));
      assert.is(await codeOf(transacted.call('SessionCommit', { correlationId: 1 })), 113);
      sendUnconfirmed(transacted, queue, 'd', duplicate('2'));
      await transacted.call('SessionCommit', { correlationId: 2 });
      assert.equal(texts(await session.peek(queue)), ['a', 'd']);
    },
  );

  clause('an id repeated within one transaction is not noticed', async ({ open }) => {
    const queue = uniqueName();
    const transacted = await open({ autoCommitSends: false });
    for (const text of 'ab') sendUnconfirmed(transacted, queue, text, duplicate('1'));
    await transacted.call('SessionCommit', { correlationId: 1 });
    assert.equal(texts(await transacted.peek(queue)), ['a', 'b']);
  });

  clause('transacted sends show at the commit, and never after a rollback', async ({ session, open }) => {
    const queue = uniqueName();
    const transacted = await open({ autoCommitSends: false });
    await transacted.send(queue, 'a');
    await transacted.call('SessionRollback');
    await transacted.send(queue, 'b');
    assert.equal(await session.peek(queue), []);
    await transacted.call('SessionCommit', { correlationId: 1 });
    await transacted.send(queue, 'c');
    await transacted.call('SessionClose');
    assert.equal(texts(await session.peek(queue)), ['b']);
  });

  clause('the commit reports an unconfirmed send that failed', async ({ session, open }) => {
    const queue = uniqueName();
    const transacted = await open({ autoCommitSends: false });
    sendUnconfirmed(transacted, queue, 'a');
    sendUnconfirmed(transacted, uniqueName('manual'), 'b');
    assert.is(await codeOf(transacted.call('SessionCommit', { correlationId: 1 })), 106);
    assert.equal(await session.peek(queue), []);
  });
}
