import { abortable, ignore } from '../../support/index.js';
import { queueInfoOf } from '../admin/queues.js';
import type { ConnectionState } from '../connection/connection-state.js';
import { ClientError } from '../errors.js';
import type { CallOptions } from '../options.js';
import type { BrokerConsumer, WireDelivery } from './broker-consumer.js';
import { consumerSessionOf } from './consumer-session.js';
import { PrefetchBuffer } from './prefetch-buffer.js';
import { ReceivedMessage } from './received-message.js';

export interface BrowseOptions extends CallOptions {
  /** A JMS selector or an Artemis filter. */
  filter?: string | undefined;
  /** Called once if the broker seems to have left a message out. */
  onWarning?: ((warning: string) => void) | undefined;
}

/** How many messages in a row the broker may fail to send before a browse takes that for the queue's end. */
const MAX_SKIPPED_IN_A_ROW = 32;
/** More than this, and a pause may be the socket's doing. */
const UNHINDERED_BYTES = 32 * 1024;
const SKIPPED =
  'The broker left out a message that it cannot send over Core. The likely cause is an AMQP message with nested ' +
  "maps or lists in its body, or with a timestamp or UUID property; the broker's log names it";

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
    let warn = onWarning;
    for (let seen = 0; ; seen++) {
      let delivery = await buffer.next(0, signal);
      if (delivery === undefined && seen < total) {
        const isUnhindered = browser.spent < UNHINDERED_BYTES;
        delivery = await resume(browser, buffer, total - seen, signal);
        if (delivery && isUnhindered && delivery.message.timestamp < Date.now() - 1)
          warn = void warn?.(SKIPPED);
      }
      if (delivery === undefined) return;
      browser.unsettled.delete(delivery);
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
