import { z } from 'zod';
import { filterSchema } from '../../../schemas/api/filter-schema.js';
import { decodeBytesSchema } from '../../../schemas/api/receive.js';
import { BacklogLimits } from '../../delivery/views/backlog.js';
import { whileLoggedIn } from '../access/access.js';
import { sendEvents } from '../response/event-stream.js';
import type { Gateway } from '../gateway.js';
import { hangUpSignal } from '../response/output.js';
import { route, TEXT, type Route } from '../route.js';

/** The live view of a topic. */
export function viewRoute(gateway: Gateway): Route {
  const limits = new BacklogLimits(gateway.settings.maxViewLagBytes, gateway.settings.maxBufferedBytes);
  return route({
    method: 'GET',
    path: '/v1/topics/:name/stream',
    operationId: 'viewTopic',
    tag: 'Receiving',
    summary: 'Watch a topic as Server-Sent Events',
    description:
      "A subscription begins before the 200 and ends with the stream. Each event's data is a ReceivedMessage, " +
      'which needs no ack. An event named `warning` says that messages may have been missed. One named ' +
      '`problem` holds a Problem, such as `VIEWER_TOO_SLOW`, and ends the stream.',
    rights: 'receive',
    consumes: true,
    headers: {
      'Last-Event-ID': z
        .string()
        .describe('EventSource sends it when it reconnects, and then gets a `warning` first.'),
    },
    query: z.strictObject({ filter: filterSchema, decodeBytes: decodeBytesSchema }),
    responses: { 200: { description: 'The open stream.', content: { 'text/event-stream': TEXT } } },
    problems: [404, 409, 429],
    handle({ user, params, query, request, reply }) {
      const isResumed = request.headers['last-event-id'] !== undefined;
      const batches = whileLoggedIn(request, hangUpSignal(reply), (signal) =>
        user.views.stream({ ...query, topic: params.name, isResumed, limits, signal }),
      );
      return sendEvents(gateway, reply, batches, 'live');
    },
  });
}
