import * as assert from 'uvu/assert';
import { Header } from '../../codec/index.js';
import { uniqueName } from '../support/artemis.js';
import type { Clause } from './contract.js';
import { codeOf, counted, texts } from './raw-client.js';

const group = (id: string) => ({ properties: { [Header.groupId]: id } });

export function receiving(clause: Clause): void {
  clause('a consumer on a missing queue fails with 100; what follows it is ignored', async ({ session }) => {
    const created = session.call('CreateConsumer', { consumerId: 99, queueName: uniqueName() });
    session.post('ConsumerCredits', { consumerId: 99, credits: 1 });
    session.post('ForceDelivery', { consumerId: 99, sequence: 1 });
    assert.is(await codeOf(created), 100);
    await session.call('CloseConsumer', { consumerId: 99 });
    assert.equal(session.inbox, []);
  });

  clause('credits go negative, and 0 resets them', async ({ session }) => {
    const queue = uniqueName();
    await session.sendAll(queue, 'abc');
    const consumer = await session.consume(queue, { credits: 1 });
    assert.equal(texts(await consumer.drain()), ['a']);
    consumer.credit(1);
    assert.equal(await consumer.drain(), []);
    consumer.credit(0);
    consumer.credit(1);
    assert.equal(texts(await consumer.drain()), ['b']);
  });

  clause('a delivery costs the exact size of its frame, and a marker nothing', async ({ session }) => {
    const queue = uniqueName();
    await session.sendAll(queue, 'abc');
    const consumer = await session.consume(queue, { credits: 0 });
    assert.equal(await consumer.drain(), []);
    consumer.credit(1);
    const [{ frameBytes }] = await consumer.drain();
    consumer.credit(frameBytes - 1);
    assert.equal(await consumer.drain(), []);
    consumer.credit(1);
    assert.equal(texts(await consumer.drain()), ['b']);
  });

  clause('a stopped session gets markers but no messages', async ({ session }) => {
    const queue = uniqueName();
    await session.send(queue, 'a');
    await session.call('SessionStop');
    const consumer = await session.consume(queue);
    assert.equal(await consumer.drain(), []);
    session.post('SessionStart');
    assert.equal(texts(await consumer.drain()), ['a']);
  });

  clause('a higher priority goes first', async ({ session }) => {
    const queue = uniqueName();
    for (const [index, priority] of [4, 9, 0, 4, 9].entries())
      await session.send(queue, 'abcde'[index], { priority });
    assert.equal(texts(await session.peek(queue)), [...'beadc']);
  });

  clause('a scheduled message counts, but waits for its time', async ({ session }) => {
    const queue = uniqueName();
    const at = (time: number) => ({ properties: { [Header.scheduledDelivery]: BigInt(time) } });
    const dueAt = Date.now() + 300;
    await session.send(queue, 'never', at(dueAt + 1e10));
    await session.send(queue, 'soon', at(dueAt));
    await session.untilCount(queue, 2);
    const consumer = await session.consume(queue);
    assert.is((await consumer.next()).message.readText(), 'soon');
    assert.ok(Date.now() >= dueAt);
    assert.equal(await consumer.drain(), []);
  });

  clause('an expired message goes to the expiry queue in place of a consumer', async ({ session }) => {
    const queue = uniqueName('expiry');
    await session.send(queue, 'old', { expiration: Date.now() - 1 });
    await session.send(queue, 'new', { expiration: Date.now() + 1e7 });
    assert.equal(texts(await session.peek(queue)), ['new']);
    const expired = await session.consume('ExpiryQueue', { filter: `_AMQ_ORIG_QUEUE = '${queue}'` });
    const delivery = await expired.next();
    const { message } = delivery;
    assert.equal([message.readText(), message.expiration, message.address], ['old', 0, 'ExpiryQueue']);
    assert.is(message.properties.entry('_AMQ_ACTUAL_EXPIRY')?.type, 'long');
    await expired.ack(delivery);
  });

  clause('a client may report that a delivered message has expired', async ({ session }) => {
    const queue = uniqueName();
    await session.send(queue, 'a');
    const consumer = await session.consume(queue);
    session.post('Expire', { consumerId: consumer.id, messageId: (await consumer.next()).message.id });
    await session.untilCount(queue, 0);
  });

  clause('a browser sees the ready messages, by credits, and takes none', async ({ session }) => {
    const queue = uniqueName();
    await session.sendAll(queue, 'abcd');
    await (await session.consume(queue, { credits: 1 })).next();
    const browser = await session.consume(queue, { browseOnly: true, credits: 1 });
    assert.equal(counted(await browser.drain()), ['b0']);
    browser.credit(-1);
    assert.equal(texts(await browser.drain()), ['c', 'd']);
    assert.is((await session.queryQueue(queue)).consumerCount, 1);
    assert.equal(counted(await session.peek(queue)), ['b1', 'c1', 'd1']);
  });

  clause('consumers take turns, and a higher consumer priority wins', async ({ session }) => {
    const queue = uniqueName();
    await session.createQueue(queue);
    const [one, two] = [await session.consume(queue), await session.consume(queue)];
    await two.drain();
    await session.sendAll(queue, 'abcd');
    assert.equal([(await one.drain()).length, (await two.drain()).length], [2, 2]);
    const urgent = await session.consume(queue, { priority: 5 });
    await urgent.drain();
    await session.sendAll(queue, 'ef');
    assert.equal(texts(await urgent.drain()), ['e', 'f']);
  });

  clause(
    'a group sticks to its consumer, even one with no credit, until that closes',
    async ({ session }) => {
      const queue = uniqueName();
      await session.sendAll(queue, 'ab', group('1'));
      const owner = await session.consume(queue, { credits: 1 });
      await owner.ack(await owner.next());
      const other = await session.consume(queue);
      assert.equal(await other.drain(), []);
      await owner.close();
      assert.equal(texts(await other.drain()), ['b']);
    },
  );

  clause('an exclusive queue sticks to one consumer until that closes', async ({ session }) => {
    const queue = uniqueName();
    await session.createQueue(queue, { exclusive: true });
    await session.sendAll(queue, 'abc');
    const owner = await session.consume(queue, { credits: 1 });
    await owner.next();
    const other = await session.consume(queue);
    assert.equal(await other.drain(), []);
    await owner.close();
    assert.equal(counted(await other.drain()), ['a1', 'b1', 'c1']);
  });

  clause('a pre-acknowledging session needs no acks', async ({ session, open }) => {
    const queue = uniqueName();
    await session.sendAll(queue, 'ab');
    assert.equal(texts(await (await open({ preAcknowledge: true })).peek(queue)), ['a', 'b']);
    await session.untilCount(queue, 0);
  });
}
