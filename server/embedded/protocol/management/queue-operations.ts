import { userIdText, type CoreMessage } from '../../../../codec/message/index.js';
import { time } from '../../../support/index.js';
import { lacks } from '../../errors.js';
import { parseFilter } from '../../filter/parser.js';
import type { BrokerState } from '../broker-state.js';
import type { MessageReference, Queue } from '../../queues/queue.js';
import { numberParameter, textParameter, toJson, type Operations } from './operations.js';
import { listedConsumers } from './session-operations.js';

/** Artemis cuts each property that it lists at this length (management-message-attribute-size-limit). */
const MAX_LISTED_LENGTH = 256;

export function queueOperations(queue: Queue, { store, sessions }: BrokerState): Operations {
  const remove = (test: (reference: MessageReference) => boolean): number => {
    const removed = queue.withdraw(test);
    for (const reference of removed) store.discard(reference);
    return removed.length;
  };
  const move = (test: (reference: MessageReference) => boolean, name: unknown, max = -1): number => {
    const target = store.directory.queue(textParameter(name));
    if (target === queue) throw new Error('Cannot move messages onto itself');
    if (!target) throw new Error(`AMQ229049: No queue found for ${String(name)}`);
    const moved = queue.withdraw(test, max > 0 ? max : Infinity);
    for (const reference of moved) store.move(reference, target);
    return moved.length;
  };
  return {
    'getMessageCount/0': () => queue.messageCount,
    'getConsumerCount/0': () => queue.consumers.length,
    'getScheduledCount/0': () => queue.scheduled.size,
    'getDeliveringCount/0': () => queue.delivering.size,
    'getDeadLetterAddress/0': () => queue.address.settings.deadLetterAddress,
    'getExpiryAddress/0': () => queue.address.settings.expiryAddress,
    'getFirstMessageAge/0': () => {
      const first = queue.backlog.peek();
      return first && time.epochMs() - Number(first.message.timestamp);
    },
    'getMessagesAdded/0': () => queue.counts.added,
    'listConsumersAsJSON/0': () =>
      toJson(
        [...sessions]
          .flatMap(listedConsumers)
          .filter(({ queueName, browseOnly }) => queueName === queue.config.name && !browseOnly),
      ),
    'isPaused/0': () => queue.isPaused,
    'pause/0': () => queue.pause(),
    'pause/1': (lasting) => queue.pause({ lasting: lasting === true }),
    'resume/0': () => queue.resume(),
    'listScheduledMessagesAsJSON/0': () =>
      toJson(queue.scheduled.toArray().map(({ reference }) => listed(reference.message))),
    'countMessages/1': (filter) =>
      filter ? queue.ready().filter(matcher(filter)).length : queue.messageCount,
    'countMessages/2': (filter, property) =>
      countBy(queue.ready().filter(matcher(filter)), textParameter(property)),
    'removeMessage/1': (id) => remove(({ message }) => message.id === numberParameter(id)) > 0,
    'removeMessages/1': (filter) => remove(matcher(filter)),
    'removeAllMessages/0': () => remove(() => true),
    'moveMessage/2': (id, name) => move(({ message }) => message.id === numberParameter(id), name) > 0,
    'moveMessages/2': (filter, name) => move(matcher(filter), name),
    'moveMessages/5': (_flushLimit, filter, name, rejectDuplicates, max) => {
      if (rejectDuplicates === true) throw new Error(lacks('moveMessages with rejectDuplicates'));
      return move(matcher(filter), name, numberParameter(max));
    },
  };
}

function matcher(text: unknown): (reference: MessageReference) => boolean {
  const filter = parseFilter(textParameter(text ?? '').trim());
  return ({ message }) => filter?.matches(message) ?? true;
}

/** Messages that lack the property are counted under `null`. */
function countBy(references: readonly MessageReference[], property: string): string {
  const counts = new Map<string, number>();
  for (const { message } of references) {
    const value = String(message.properties.get(property) ?? null);
    counts.set(value, (counts.get(value) ?? 0) + 1);
  }
  return toJson(Object.fromEntries(counts));
}

/** A message's properties and headers in one flat map. */
function listed(message: CoreMessage): Record<string, unknown> {
  const { id, address, durable, expiration, timestamp, priority, type } = message;
  return {
    ...Object.fromEntries(Array.from(message.properties, ({ name, value }) => [name, shortened(value)])),
    messageID: id,
    ...(message.userId && { userID: userIdText(message.userId) }),
    ...{ address, durable, expiration, timestamp, priority, type },
  };
}

function shortened(value: unknown): unknown {
  if (Buffer.isBuffer(value)) return value.subarray(0, MAX_LISTED_LENGTH);
  if (typeof value !== 'string' || value.length <= MAX_LISTED_LENGTH) return value ?? '';
  return `${value.slice(0, MAX_LISTED_LENGTH)}, + ${value.length - MAX_LISTED_LENGTH} more`;
}
