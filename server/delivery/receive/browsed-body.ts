import { finished } from 'node:stream/promises';
import { idFilterOf } from '../../../codec/index.js';
import { fieldError, quote } from '../../../schemas/json/errors.js';
import { findQueue } from '../../client/admin/nodes.js';
import { parseRef } from '../../client/admin/refs.js';
import { browseNode } from '../../client/consumer/library/browse.js';
import { wireOf } from '../../client/consumer/library/received-message.js';
import type { Client } from '../../client/index.js';
import { reconnectorOf } from '../../client/client.js';
import { abortable } from '../../support/index.js';
import type { DeliveryContext } from '../context.js';
import { DeliveryError } from '../errors.js';
import { openBody } from '../leases/open-body.js';
import type { OpenedBody } from '../leases/replicas.js';
import { checkNameAllowed } from '../names.js';

export interface BodyRequest {
  queue: string;
  ref: string;
  /** Lets the broker pass over the other messages, in place of sending each. */
  id?: string | undefined;
  signal: AbortSignal;
}

/** Browses to one message, and hands its body to `onOpened`. Resolves once that has been read. Consumes nothing. */
export function streamBrowsedBody(
  context: DeliveryContext,
  client: Client,
  { queue, ref, id, signal: callerSignal }: BodyRequest,
  onOpened: (body: OpenedBody) => void,
): Promise<void> {
  checkNameAllowed(queue, 'existing', context.settings.managementAddress);
  if (parseRef(ref) === undefined)
    throw fieldError('INVALID_FIELD', ['ref'], 'is not the ref of a browsed message');
  // A message that its sender gave no id goes by the broker's number, which no filter can match.
  const filters = id === undefined ? [undefined] : [idFilterOf(id), undefined];
  return context.admission.whileWaiting(callerSignal, async (signal) => {
    await context.consumers.giveBack(queue);
    const { nodes, outage } = await findQueue(reconnectorOf(client), queue, signal);
    for (const filter of filters) {
      for (const { state } of nodes) {
        for await (const message of browseNode(state, queue, { filter, signal })) {
          if (message.ref !== ref) continue;
          const body = await openBody(wireOf(message));
          onOpened(body);
          // The browser must stay open for as long as the broker sends the body.
          await abortable(finished(body.stream), signal).finally(() => body.stream.destroy());
          return;
        }
      }
    }
    throw (
      outage ?? new DeliveryError('MESSAGE_NOT_FOUND', `No ready message on ${quote(queue)} has this ref`)
    );
  });
}
