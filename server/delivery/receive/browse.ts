import type { Client } from '../../client/index.js';
import { receiveContextOf } from '../context.js';
import type { DeliveryContext } from '../context.js';
import { checkNameAllowed } from '../names.js';
import { unleasedJson } from './unleased-json.js';

export interface BrowseRequest {
  queue: string;
  max: number;
  filter?: string | undefined;
  signal?: AbortSignal | undefined;
}

/** A browser must read past a body to reach the next message. It gives up after this much of that. */
const MAX_SKIPPED_BYTES = 256 * 1024 * 1024;

/** The first messages of a queue as lines of JSON, and whether a limit ended the list. Consumes nothing. */
export function browse(
  context: DeliveryContext,
  client: Client,
  request: BrowseRequest,
): Promise<{ messages: string[]; more: boolean }> {
  const { queue, max, filter } = request;
  const { managementAddress, maxResponseBytes } = context.settings;
  checkNameAllowed(queue, 'receive', managementAddress);
  return context.admission.whileWaiting(request.signal, async (signal) => {
    const reading = receiveContextOf(context, queue);
    const messages: string[] = [];
    let [inlined, skipped] = [0, 0];
    for await (const received of client.browse(queue, { filter, signal })) {
      if (messages.length === max || inlined >= maxResponseBytes) return { messages, more: true };
      const json = unleasedJson(received, reading);
      messages.push(json);
      inlined += json.length;
      if (received.isStreamed) skipped += received.bodyBytes;
      if (skipped > MAX_SKIPPED_BYTES) return { messages, more: true };
    }
    return { messages, more: false };
  });
}
