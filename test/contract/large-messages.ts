import { randomBytes } from 'node:crypto';
import * as assert from 'uvu/assert';
import { Header } from '../../codec/index.js';
import { uniqueName } from '../support/artemis.js';
import type { Clause } from './contract.js';
import { codeOf, texts } from './raw-client.js';
import { XA, xaAck, xaNack } from './settling.js';

const BODY = randomBytes(250_000);

export function largeMessages(clause: Clause): void {
  clause('a large message comes back whole, ahead of the next message', async ({ session }) => {
    const queue = uniqueName();
    await session.sendLarge(queue, BODY);
    await session.send(queue, 'a');
    const consumer = await session.consume(queue);
    const next = await consumer.next();
    const pieces = session.inbox.flatMap((each) =>
      each.packet === 'ReceiveContinuation' ? each.body.length : [],
    );
    assert.equal([pieces, texts([next])], [[102_400, 102_400, 45_200], ['a']]);
    const { bodySize, message, deliveryCount } = await consumer.next('ReceiveLarge');
    assert.equal(
      [bodySize, message.properties.get(Header.largeBodySize), deliveryCount],
      [250_000, 250_000n, 1],
    );
    assert.ok((await consumer.readBody()).equals(BODY));
  });

  clause('a large body flows as credits allow, each frame at its exact size', async ({ session }) => {
    const queue = uniqueName();
    await session.sendLarge(queue, BODY);
    const consumer = await session.consume(queue, { credits: 1 });
    let last: { frameBytes: number } = await consumer.next('ReceiveLarge');
    for (let pieces = 0; pieces < 3; pieces++) {
      consumer.credit(last.frameBytes - 1);
      await consumer.drain();
      assert.equal(session.inbox, []);
      consumer.credit(1);
      last = await consumer.next('ReceiveContinuation');
    }
    assert.equal(last, { ...last, continues: false });
  });

  clause(
    'a large message may be returned, nacked or acked before its body is read',
    async ({ session, open }) => {
      const queue = uniqueName();
      await session.sendLarge(queue, BODY);
      const [receiver, other] = [await open(XA), await open(XA)];
      const counts = [];
      for (const settle of ['close', 'nack', 'ack']) {
        const consumer = await receiver.consume(queue, { credits: 1 });
        const head = await consumer.next('ReceiveLarge');
        counts.push(head.deliveryCount);
        if (settle === 'nack') await xaNack(consumer, other, head);
        if (settle === 'ack') await xaAck(consumer, head);
        await consumer.close();
      }
      assert.equal(counts, [1, 1, 2]);
      await session.untilCount(queue, 0);
    },
  );

  clause('the body of an acked large message can still be read', async ({ session }) => {
    const queue = uniqueName();
    await session.sendLarge(queue, BODY);
    const consumer = await session.consume(queue, { credits: 1 });
    await consumer.ack(await consumer.next('ReceiveLarge'));
    consumer.credit(-1);
    assert.ok((await consumer.readBody()).equals(BODY));
  });

  clause('a large message abandoned half-way leaves nothing', async ({ session, open }) => {
    const queue = uniqueName();
    await session.createQueue(queue);
    const sender = await open();
    await sender.sendLarge(queue, BODY, { finish: false });
    await sender.call('SessionClose');
    await session.send(queue, 'a');
    assert.equal([texts(await session.peek(queue)), session.inbox], [['a'], []]);
  });

  clause('the last piece reports a failure, and a piece with no start is 104', async ({ session }) => {
    assert.is(await codeOf(session.sendLarge(uniqueName('manual'), BODY)), 106);
    assert.is(await codeOf(session.call('SendContinuation', { bodySize: 0, correlationId: 1 })), 104);
  });

  clause('a message that is sent whole but is too big for the journal becomes large', async ({ session }) => {
    const queue = uniqueName();
    await session.send(queue, 'x'.repeat(300_000));
    const consumer = await session.consume(queue);
    assert.is((await consumer.next('ReceiveLarge')).bodySize, 600_005);
  });
}
