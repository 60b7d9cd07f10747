import type { BrowsedMessage, Client } from '../../client/index.js';
import { receiveContextOf } from '../context.js';
import type { DeliveryContext } from '../context.js';
import { checkNameAllowed } from '../names.js';
import type { Received } from './receiving.js';
import { unleasedJson } from './unleased-json.js';

export interface BrowseRequest {
  queue: string;
  max: number;
  after?: string | undefined;
  filter?: string | undefined;
  decodeBytes?: boolean | undefined;
  signal?: AbortSignal | undefined;
}

export interface Browsed extends Received {
  /** Whether a limit ended the list. */
  more: boolean;
  /** The `after` of the next page. */
  next?: string | undefined;
}

/** A page of a queue's messages as lines of JSON. Consumes nothing. */
export function browse(context: DeliveryContext, client: Client, request: BrowseRequest): Promise<Browsed> {
  const { queue, max, after, filter, decodeBytes } = request;
  const { managementAddress, maxResponseBytes } = context.settings;
  checkNameAllowed(queue, 'existing', managementAddress);
  return context.admission.whileWaiting(request.signal, async (signal) => {
    const reading = receiveContextOf(context, queue, decodeBytes);
    await context.consumers.giveBack(queue);
    const messages: string[] = [];
    let inlined = 0;
    const endsPage = (message: BrowsedMessage): boolean => {
      const json = unleasedJson(message, reading);
      messages.push(json);
      return (inlined += json.length) >= maxResponseBytes;
    };
    const { next, warning } = await client.browsePage(queue, { filter, max, after, endsPage, signal });
    if (warning !== undefined)
      context.observer.log.warn({ queue, reason: warning }, 'a browse left a message out');
    return { messages, more: next !== undefined, next, warning };
  });
}
