import * as assert from 'uvu/assert';
import { Header, messageIdOf, newUserId, RoutingType } from '../../codec/index.js';
import { uniqueName } from '../support/artemis.js';
import { until } from '../support/until.js';
import type { Clause } from './contract.js';
import { counted, message, texts, type RawSession } from './raw-client.js';
import { XA, xaNack } from './settling.js';

export const MANAGEMENT_ADDRESS = 'activemq.management';
const inAnHour = () => BigInt(Date.now() + 3_600_000);

/** Gives a function that calls an operation and resolves to its result, or rejects with the broker's text. */
export async function managerOn(session: RawSession) {
  const replyQueue = uniqueName('replies');
  await session.createQueue(replyQueue, { temporary: true, durable: false });
  const replies = await session.consume(replyQueue);
  return async (resource: string, operation: string, ...parameters: unknown[]) => {
    const properties = {
      _AMQ_ResourceName: resource,
      _AMQ_OperationName: operation,
      [Header.replyTo]: `queue://${replyQueue}`,
    };
    await session.send(MANAGEMENT_ADDRESS, JSON.stringify(parameters), { properties });
    const { message: reply } = await replies.next();
    const [result] = JSON.parse(reply.readText() ?? '[null]');
    if (reply.properties.get('_AMQ_OperationSucceeded') === true) return result;
    throw new Error(result);
  };
}

const failureOf = (call: Promise<unknown>) => call.then(() => 'no failure', String);

export function management(clause: Clause): void {
  clause('the broker lists its queues, and the settings of any address', async ({ session }) => {
    const manage = await managerOn(session);
    const [queue, temporary] = [uniqueName(), uniqueName()];
    await session.createQueue(queue);
    await session.createQueue(temporary, { temporary: true, durable: false });
    const names = await manage('broker', 'getQueueNames');
    assert.ok(names.includes(queue) && names.includes(temporary));
    const settingsOf = async (prefix: string) =>
      JSON.parse(await manage('broker', 'getAddressSettingsAsJSON', uniqueName(prefix)));
    const [dlq, delay, fail] = [await settingsOf('dlq'), await settingsOf('delay'), await settingsOf('fail')];
    assert.equal([dlq.deadLetterAddress, dlq.maxDeliveryAttempts, dlq.expiryAddress], ['DLQ', 3, undefined]);
    assert.equal([delay.redeliveryDelay, delay.maxDeliveryAttempts], [1000, -1]);
    assert.equal([fail.addressFullMessagePolicy, fail.maxSizeBytes], ['FAIL', 20_000]);
  });

  clause('the broker lists a queue and its consumers, and moves one message', async ({ session }) => {
    const manage = await managerOn(session);
    const [queue, target] = [uniqueName(), uniqueName()];
    await session.createQueue(target);
    await session.sendAll(queue, 'ab');
    await (await session.consume(queue, { credits: 1, filter: 'n IS NULL' })).next();
    const list = async (operation: string, field: string) =>
      JSON.parse(
        await manage(
          'broker',
          operation,
          JSON.stringify({ field, operation: 'EQUALS', value: queue }),
          1,
          10,
        ),
      );
    const {
      data: [row],
      count,
    } = await list('listQueues', 'name');
    assert.equal(
      [count, row.routingType, row.messageCount, row.deliveringCount, row.paused],
      [1, 'ANYCAST', '2', '1', 'false'],
    );
    const [consumer] = (await list('listConsumers', 'queue')).data;
    const [{ sequentialId, sessionID }] = JSON.parse(await manage(`queue.${queue}`, 'listConsumersAsJSON'));
    assert.equal(
      [consumer.id, consumer.session, consumer.filter, consumer.messagesInTransit],
      [String(sequentialId), sessionID, 'n IS NULL', '1'],
    );
    const [{ message: ready }] = await session.peek(queue, { browseOnly: true });
    const move = () => manage(`queue.${queue}`, 'moveMessage', ready.id, target);
    assert.equal(
      [await move(), await move(), await manage(`address.${queue}`, 'getMessageCount')],
      [true, false, 1],
    );
  });

  clause('a queue tells what is ready, scheduled and being delivered', async ({ session }) => {
    const manage = await managerOn(session);
    const queue = uniqueName('dlq');
    const ask = (operation: string) => manage(`queue.${queue}`, operation);
    await session.createQueue(queue);
    assert.equal(
      [await ask('getFirstMessageAge'), await manage(`address.${queue}`, 'getAddressSize')],
      [null, 0],
    );
    await session.sendAll(queue, 'ab', { timestamp: Date.now() - 60_000 });
    await session.send(queue, 'c', { properties: { [Header.scheduledDelivery]: inAnHour() } });
    await (await session.consume(queue, { credits: 1 })).next();
    const expected = {
      getMessageCount: 3,
      getScheduledCount: 1,
      getDeliveringCount: 1,
      getConsumerCount: 1,
      getDeadLetterAddress: 'DLQ',
      getExpiryAddress: null,
      isPaused: false,
    };
    for (const [operation, value] of Object.entries(expected))
      assert.is(await ask(operation), value, operation);
    const age = await ask('getFirstMessageAge');
    assert.ok(age >= 60_000 && age < 600_000);
    assert.ok((await manage(`address.${queue}`, 'getAddressSize')) > 0);
    assert.equal(await manage(`address.${queue}`, 'getQueueNames'), [queue]);
  });

  clause('a paused queue serves browsers and markers, but no consumer', async ({ session }) => {
    const manage = await managerOn(session);
    const queue = uniqueName();
    await session.createQueue(queue);
    const consumer = await session.consume(queue);
    await manage(`queue.${queue}`, 'pause', true);
    await session.send(queue, 'a');
    assert.equal([await manage(`queue.${queue}`, 'isPaused'), await consumer.drain()], [true, []]);
    assert.equal(texts(await session.peek(queue, { browseOnly: true })), ['a']);
    await manage(`queue.${queue}`, 'resume');
    assert.equal(counted([await consumer.next()]), ['a1']);
  });

  clause('scheduled messages are listed with headers and properties, long ones cut', async ({ session }) => {
    const manage = await managerOn(session);
    const [queue, due] = [uniqueName(), inAnHour()];
    const properties = { big: 2n ** 62n + 1n, raw: Buffer.of(1, 255), none: null, text: 'x'.repeat(300) };
    const sent = message(queue, 'a', {
      userId: newUserId(),
      timestamp: 7,
      properties: { ...properties, [Header.scheduledDelivery]: due },
    });
    await session.call('Send', { message: sent });
    const text = await manage(`queue.${queue}`, 'listScheduledMessagesAsJSON');
    assert.match(text, `"big":${properties.big}`);
    const [{ messageID, ...listed }, ...others] = JSON.parse(text);
    assert.equal([typeof messageID, others], ['number', []]);
    assert.equal(listed, {
      ...{ address: queue, type: 3, durable: true, expiration: 0, timestamp: 7, priority: 4 },
      ...{ big: 2 ** 62, raw: [1, -1], none: '', text: `${'x'.repeat(256)}, + 44 more` },
      userID: messageIdOf(sent),
      [Header.routingType]: RoutingType.anycast,
      [Header.scheduledDelivery]: Number(due),
    });
    assert.is(await manage(`queue.${queue}`, 'removeMessage', messageID), true);
    assert.is(await manage(`queue.${queue}`, 'removeMessage', messageID), false);
  });

  clause('removing takes ready and scheduled messages, never those with a consumer', async ({ session }) => {
    const manage = await managerOn(session);
    const queue = uniqueName();
    const named = message(queue, 'c', { userId: newUserId() });
    await session.sendAll(queue, 'ab', { properties: { n: 1 } });
    await session.call('Send', { message: named });
    await session.sendAll(queue, 'de');
    await session.send(queue, 'f', { properties: { n: 1, [Header.scheduledDelivery]: inAnHour() } });
    const consumer = await session.consume(queue, { credits: 1 });
    await consumer.next();
    const remove = (filter: string) => manage(`queue.${queue}`, 'removeMessages', filter);
    assert.equal([await remove('(n = 1\n)'), await remove(`AMQUserID = '${messageIdOf(named)}'`)], [2, 1]);
    assert.equal([await remove(''), await manage(`queue.${queue}`, 'removeAllMessages')], [2, 0]);
    await consumer.close();
    assert.equal(counted(await session.peek(queue)), ['a1']);
  });

  clause('ready messages are counted by filter and by property', async ({ session }) => {
    const manage = await managerOn(session);
    const queue = uniqueName();
    await session.sendAll(queue, 'ab', { properties: { from: 'eu', n: 1 } });
    await session.send(queue, 'c');
    await session.send(queue, 'd', { properties: { from: 'eu', [Header.scheduledDelivery]: inAnHour() } });
    const count = (...parameters: string[]) => manage(`queue.${queue}`, 'countMessages', ...parameters);
    assert.equal([await count(''), await count("from = 'eu'")], [4, 2]);
    assert.equal(JSON.parse(await count('', 'from')), { eu: 2, null: 1 });
    assert.equal(JSON.parse(await count('n IS NOT NULL', 'n')), { 1: 2 });
  });

  clause('a dead letter moves back to one subscription, past its duplicate id', async ({ session, open }) => {
    const manage = await managerOn(session);
    const [topic, failing, other] = [uniqueName('dlq'), uniqueName(), uniqueName()];
    await Promise.all([session.subscribe(topic, failing), session.subscribe(topic, other)]);
    await session.send(topic, 'a', { routing: 'multicast', properties: { [Header.duplicateId]: 'key' } });
    const [consumer, nacker] = [await (await open(XA)).consume(failing), await open(XA)];
    for (let nacks = 0; nacks < 3; nacks++) await xaNack(consumer, nacker, await consumer.next());
    const filter = `_AMQ_ORIG_QUEUE = '${failing}'`;
    await until(() => manage('queue.DLQ', 'moveMessages', 100, filter, failing, false, -1), 'the move');
    const { message: moved, deliveryCount } = await consumer.next();
    const { _AMQ_ORIG_MESSAGE_ID, ...properties } = moved.properties.toObject();
    assert.equal([moved.address, deliveryCount, typeof _AMQ_ORIG_MESSAGE_ID], [topic, 1, 'bigint']);
    assert.equal(properties, {
      [Header.duplicateId]: 'key',
      [Header.routingType]: RoutingType.multicast,
      _AMQ_ORIG_ROUTING_TYPE: RoutingType.multicast,
      _AMQ_ORIG_QUEUE: 'DLQ',
      _AMQ_ORIG_ADDRESS: 'DLQ',
    });
    assert.equal(texts(await session.peek(other)), ['a']);
  });

  clause("a move stops at its count, and ignores the target's filter", async ({ session }) => {
    const manage = await managerOn(session);
    const [source, target] = [uniqueName(), uniqueName()];
    await session.createQueue(target, { filter: 'n = 1' });
    await session.sendAll(source, 'abc');
    assert.is(await manage(`queue.${source}`, 'moveMessages', 100, '', target, false, 2), 2);
    await session.untilCount(target, 2);
    assert.equal([texts(await session.peek(source)), texts(await session.peek(target))], [['c'], ['a', 'b']]);
    assert.is(await manage(`queue.${source}`, 'moveMessages', '', target), 1);
  });

  clause('a failed operation answers with the reason', async ({ session }) => {
    const manage = await managerOn(session);
    const [queue, missing] = [uniqueName(), uniqueName()];
    await session.createQueue(queue);
    const resource = `queue.${queue}`;
    assert.match(await failureOf(manage(`queue.${missing}`, 'isPaused')), 'AMQ229067: Cannot find resource');
    assert.match(await failureOf(manage(resource, 'removeMessages', 'n =')), 'AMQ229020: Invalid filter');
    assert.match(await failureOf(manage(resource, 'moveMessages', '', missing)), 'AMQ229049: No queue found');
    assert.match(await failureOf(manage(resource, 'moveMessages', '', queue)), 'onto itself');
    assert.match(await failureOf(manage(resource, 'juggle', 1)), 'juggle/1');
  });
}
