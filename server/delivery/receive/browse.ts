import type { Client } from '../../client/index.js';
import { receiveContextOf } from '../context.js';
import type { DeliveryContext } from '../context.js';
import { checkNameAllowed } from '../names.js';
import type { Received } from './receiving.js';
import { unleasedJson } from './unleased-json.js';

export interface BrowseRequest {
  queue: string;
  max: number;
  filter?: string | undefined;
  decodeBytes?: boolean | undefined;
  signal?: AbortSignal | undefined;
}

export interface Browsed extends Received {
  /** Whether a limit ended the list. */
  more: boolean;
}

/** A browser must read past a body to reach the next message. It gives up after this much of that. */
const MAX_SKIPPED_BYTES = 256 * 1024 * 1024;

/** The first messages of a queue as lines of JSON. Consumes nothing. */
export function browse(context: DeliveryContext, client: Client, request: BrowseRequest): Promise<Browsed> {
  const { queue, max, filter, decodeBytes } = request;
  const { managementAddress, maxResponseBytes } = context.settings;
  checkNameAllowed(queue, 'existing', managementAddress);
  return context.admission.whileWaiting(request.signal, async (signal) => {
    const reading = receiveContextOf(context, queue, decodeBytes);
    await context.consumers.giveBack(queue);
    let warning: string | undefined;
    const onWarning = (text: string): void => {
      context.observer.log.warn({ queue, reason: (warning = text) }, 'a browse left a message out');
    };
    const messages: string[] = [];
    let [inlined, skipped] = [0, 0];
    for await (const received of client.browse(queue, { filter, signal, onWarning })) {
      if (messages.length === max || inlined >= maxResponseBytes) return { messages, more: true, warning };
      const json = unleasedJson(received, reading);
      messages.push(json);
      inlined += json.length;
      if (received.isStreamed) skipped += received.bodyBytes;
      if (skipped > MAX_SKIPPED_BYTES) return { messages, more: true, warning };
    }
    return { messages, more: false, warning };
  });
}
