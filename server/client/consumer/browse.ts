import { abortable } from '../../support/index.js';
import { ignore } from '../../support/index.js';
import { ClientError } from '../errors.js';
import { PrefetchBuffer } from './prefetch-buffer.js';
import type { ConnectionState } from '../connection/connection-state.js';
import type { CallOptions, ClientSettings } from '../options.js';
import { ReceivedMessage } from './received-message.js';
import { consumerSessionOf } from './consumer-session.js';

export interface BrowseOptions extends CallOptions {
  filter?: string | undefined;
}

/** Yields copies of the messages that are ready on a queue, and ends at its end. A break is an error. */
export async function* browse(
  state: ConnectionState,
  settings: ClientSettings,
  queue: string,
  { filter, signal }: BrowseOptions,
): AsyncGenerator<ReceivedMessage, void> {
  const receiver = (await abortable(consumerSessionOf(state), signal)).openConsumer(queue, {
    filter,
    browse: true,
  });
  try {
    const feed = new PrefetchBuffer(receiver, settings, settings.consumerWindowSize);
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
