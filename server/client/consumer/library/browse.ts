import { abortable, ignore } from '../../../support/index.js';
import { describeQueue } from '../../admin/describe.js';
import { queueInfoOf } from '../../admin/queues.js';
import type { ConnectionState } from '../../connection/connection-state.js';
import { ClientError } from '../../errors.js';
import type { CallOptions } from '../../options.js';
import type { BrokerConsumer, WireDelivery } from '../session/broker-consumer.js';
import { consumerSessionOf } from '../session/consumer-session.js';
import { MAX_SKIPPED_IN_A_ROW } from '../session/peek.js';
import { PrefetchBuffer } from '../prefetch-buffer.js';
import { ReceivedMessage } from './received-message.js';

export interface BrowseOptions extends CallOptions {
  /** A JMS selector or an Artemis filter. */
  filter?: string | undefined;
  /** Called at the end of a browse with no filter, if the broker seems to have left messages out. */
  onWarning?: ((warning: string) => void) | undefined;
}

/** Yields copies of the messages that are ready on a queue, and ends at its end. A break is an error. */
export async function* browse(
  state: ConnectionState,
  queue: string,
  { filter, signal, onWarning }: BrowseOptions,
): AsyncGenerator<ReceivedMessage, void> {
  const { settings } = state;
  const browser = (await abortable(consumerSessionOf(state), signal)).openConsumer(queue, {
    filter,
    browse: true,
  });
  try {
    const buffer = new PrefetchBuffer(browser, settings, settings.consumerWindowSize);
    const total = queueInfoOf(await abortable(browser.opened, signal))?.messageCount ?? 0;
    for (let seen = 0; ; seen++) {
      let delivery = await buffer.next(0, signal);
      if (delivery === undefined && seen < total)
        delivery = await resume(browser, buffer, total - seen, signal);
      if (delivery === undefined) {
        if (onWarning && filter === undefined && seen < total) {
          const warning = await abortable(leftOutWarning(state, queue, total, seen), signal);
          if (warning !== undefined) onWarning(warning);
        }
        return;
      }
      browser.unsettled.remove(delivery.link);
      yield new ReceivedMessage(delivery, settings.maxInlineBytes);
      delivery.large?.discard(
        new ClientError('DELIVERY_LOST', 'The browser moved on before the body was read'),
      );
    }
  } finally {
    await abortable(browser.close(), signal).catch(ignore);
  }
}

/** The broker stops at a message that it cannot send, or at a full socket, and each marker makes it go on. */
function resume(
  browser: BrokerConsumer,
  buffer: PrefetchBuffer,
  unseen: number,
  signal: AbortSignal | undefined,
): Promise<WireDelivery | undefined> {
  for (let prompts = Math.min(unseen, MAX_SKIPPED_IN_A_ROW); prompts > 0; prompts--) browser.sync();
  return buffer.next(0, signal);
}

/** The broker says nothing when it leaves a message out, so only its counts can tell. */
async function leftOutWarning(
  state: ConnectionState,
  queue: string,
  total: number,
  seen: number,
): Promise<string | undefined> {
  const counts = await describeQueue(state, queue);
  if (counts?.messageCount !== total) return undefined;
  const { scheduledCount, deliveringCount = counts.consumerCount > 0 ? total : 0 } = counts;
  const missing = total - seen - deliveringCount - (scheduledCount ?? 0);
  if (missing <= 0) return undefined;
  return (
    `${missing} of the queue's messages are not listed. ${scheduledCount === undefined ? 'Unless they are scheduled, the' : 'The'} ` +
    'likely cause is an AMQP message that has no Core form: one with nested maps or lists in its body, or a ' +
    "timestamp or UUID property. The broker's log names each"
  );
}
