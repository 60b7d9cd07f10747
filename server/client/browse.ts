import { abortable } from './abortable.js';
import { ClientError, ignore } from './errors.js';
import { Feed } from './feed.js';
import type { Line } from './line.js';
import type { CallOptions, Settings } from './options.js';
import { ReceivedMessage } from './received-message.js';

export interface BrowseOptions extends CallOptions {
  filter?: string | undefined;
}

/** Yields copies of the messages that are ready on a queue, and ends at its end. A break is an error. */
export async function* browse(
  line: Line,
  settings: Settings,
  queue: string,
  { filter, signal }: BrowseOptions,
): AsyncGenerator<ReceivedMessage, void> {
  const receiver = (await abortable(line.inbox(), signal)).openReceiver(queue, { filter, browse: true });
  try {
    const feed = new Feed(receiver, settings, settings.consumerWindowSize);
    for (let incoming; (incoming = await feed.next(0, signal));) {
      receiver.unsettled.delete(incoming);
      yield new ReceivedMessage(incoming, settings.maxInlineBytes);
      incoming.large?.discard(
        new ClientError('DELIVERY_LOST', 'The browser moved on before the body was read'),
      );
    }
  } finally {
    await abortable(receiver.close(), signal).catch(ignore);
  }
}
