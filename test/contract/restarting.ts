import * as assert from 'uvu/assert';
import { Header } from '../../codec/index.js';
import { uniqueName } from '../support/artemis.js';
import { managerOn } from './management.js';
import { counted, message, newXid, RawClient } from './raw-client.js';
import { XA, xaNack } from './settling.js';

/**
 * Checks what real Artemis and the embedded broker must both keep across a clean restart, or a crash. Artemis's stop
 * closes sessions without waiting for them, so it `mayMissCounts` of the messages that they held.
 */
export async function checkRestart(
  port: number,
  restart: () => Promise<void>,
  { crash = false, mayMissCounts = false } = {},
) {
  const [queue, fleeting, paused, stillPaused] = [uniqueName(), uniqueName(), uniqueName(), uniqueName()];
  const once = { properties: { [Header.duplicateId]: 'once' } };
  const before = await RawClient.connect(port);
  const session = await before.session();
  const manage = await managerOn(session);
  await session.createQueue(fleeting, { durable: false });
  for (const name of [paused, stillPaused]) {
    await session.createQueue(name);
    await manage(`queue.${name}`, 'pause', name === stillPaused);
  }
  await session.send(queue, 'a', once);
  await session.sendAll(queue, 'bc');
  await session.call('Send', { message: Object.assign(message(queue, 'lost'), { durable: false }) });
  const xa = await before.session(XA);
  const consumer = await xa.consume(queue);
  const [a, b] = await consumer.drain();
  await xaNack(consumer, await before.session(XA), a);
  await consumer.next();
  const xid = newXid();
  await xa.call('XaStart', { xid });
  await consumer.ack(b);
  await xa.call('XaEnd', { xid });
  // A durable send is confirmed only once all before it is in the journal.
  await session.send(paused, 'flush');

  await restart();

  before.socket.destroy();
  const after = await RawClient.connect(port);
  try {
    const again = await after.session();
    const isPaused = await managerOn(again).then((ask) => (name: string) => ask(`queue.${name}`, 'isPaused'));
    await again.send(queue, 'a', once);
    const counts = counted(await again.peek(queue));
    if (mayMissCounts) assert.match(counts.join(), /^a[23],b[12],c[12]$/);
    else assert.equal(counts, crash ? ['a2', 'b1', 'c1'] : ['a3', 'b2', 'c2']);
    assert.equal(
      [(await again.queryQueue(fleeting)).exists, await isPaused(paused), await isPaused(stillPaused)],
      [false, false, true],
    );
  } finally {
    after.socket.destroy();
  }
}
