import { messageIdOf, readBody } from '../../../codec/index.js';
import type { Outcome } from '../../faults/ledger.js';
import type { Tracked } from '../books.js';
import type { Scene } from '../scene.js';
import { NUMBER } from '../wire.js';

/**
 * A message is with one caller at a time, and is charged a delivery only for a cause. The result closes the soak's
 * ledger, once the queues are empty.
 */
export function checkDeliveries(scene: Scene): () => void {
  const { books, world, rig } = scene;
  const { ledger } = books;
  const hasLostConsumer = new Set<string>();
  const onLastAttempt = new Map<Tracked, (outcome: Outcome) => void>();

  rig.wire.on('closed', ({ queue }, isLost) => isLost && hasLostConsumer.add(queue));

  rig.wire.on('dispatched', (_, { number, deliveryCount }) => {
    const message = books.messages[number!];
    if (message === undefined) return;
    const { entry, lane } = message;
    if (deliveryCount - 1 > entry.deliveries && scene.isCalm(0))
      world.fail(
        'no needless attempt',
        `#${number} is at delivery ${deliveryCount}, and callers have had it ${entry.deliveries} times`,
      );
    // It may die now, and then its group rightly goes on without it.
    if (deliveryCount === lane.address.maxDeliveryAttempts && !onLastAttempt.has(message))
      onLastAttempt.set(message, ledger.acking(entry));
  });

  books.on('handedOut', ({ who }, { message }) => {
    const isTaken = (other: Tracked) =>
      other.leasedUntil > world.now + 5 && scene.isCalm(other.handedOutAt - 1000);
    const { entry } = message;
    if (isTaken(message))
      world.fail('one caller at a time', `${who} gets #${entry.number}, which is still leased or kept back`);
  });

  return () => {
    const dead = new Set<Tracked>();
    const letters = rig.broker.queue('DLQ')!.messages;
    if (letters.filter(({ properties }) => !properties.has(NUMBER)).length !== books.oddMessages)
      world.fail('lost', 'a message with no Core form left its queue, and is no dead letter');
    for (const letter of letters) {
      const message = books.messages[letter.properties.get(NUMBER) as number];
      if (message === undefined) continue;
      const { entry } = message;
      if (dead.has(message)) world.fail('duplicated', `#${entry.number} is twice among the dead letters`);
      dead.add(message);
      if (readBody(letter).value !== entry.body)
        world.fail('corrupted', `the dead letter #${entry.number} has another body`);
      // The broker may have charged it for a delivery that never reached the socket.
      if (hasLostConsumer.has(entry.send.queue) && message.lane.address.maxDeliveryAttempts! > 0)
        ledger.acking(entry)('unknown');
      if (entry.deliveries === 0)
        ledger.delivered(
          entry.send.queue,
          [{ id: messageIdOf(letter), body: entry.body, groupId: entry.send.group }],
          0,
        );
    }
    for (const [message, answer] of onLastAttempt) answer(dead.has(message) ? 'unknown' : 'refused');
    for (const { kind, detail } of ledger.close()) world.fail(kind, detail);
  };
}
