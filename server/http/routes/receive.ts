import { browsedSchema, receivedWithAckSchema, receiveSchemas } from '../../../schemas/api/receive.js';
import { jsonString } from '../../../schemas/json/json.js';
import type { Received, SettleFailure } from '../../delivery/index.js';
import { ackAndReceive } from '../../delivery/receive/ack-and-receive.js';
import { callerOf, waitLoggedIn, whileLoggedIn } from '../access/access.js';
import { sendEvents } from '../response/event-stream.js';
import type { Gateway } from '../gateway.js';
import { hangUpSignal, messagesJson } from '../response/output.js';
import { failuresJson } from '../response/problems.js';
import { named, route, TEXT, type Route } from '../route.js';
import { viewRoute } from './view.js';

const RECEIVING = { tag: 'Receiving', rights: 'receive' } as const;
const REFUSALS = [404, 409, 429];

export function routes(gateway: Gateway): Route[] {
  const forms = receiveSchemas(gateway.settings);
  return [
    route({
      ...RECEIVING,
      method: 'POST',
      path: '/v1/queues/:name/receive',
      operationId: 'receive',
      summary: 'Receive messages under a lease',
      description:
        'A message goes back to its queue unless it is acked before its lease ends. ' +
        'A receipt in `ack` that fails is listed in `failures`, and the messages still come. ' +
        'After an error, the receipts may or may not be acked.',
      body: named('Receive', forms.receive),
      responses: {
        200: {
          description: 'The messages, or none if the wait ended.',
          schema: named('Received', receivedWithAckSchema),
        },
      },
      problems: REFUSALS,
      async handle({ user, params, body, request, reply }) {
        const { ack = [] } = body;
        const received = await waitLoggedIn<Received & { failures?: SettleFailure[] }>(reply, (signal) => {
          const terms = Object.assign(body, { queue: params.name, signal });
          return ack.length === 0
            ? user.receiving.receive(terms)
            : ackAndReceive(gateway.delivery.receipts, user.receiving, callerOf(request), terms, ack);
        });
        const { failures = [] } = received;
        const failed = failures.length === 0 ? '' : `,"failures":${JSON.stringify(failuresJson(failures))}`;
        return messagesJson(gateway, reply, `{${membersOf(received)}${failed}}`);
      },
    }),
    route({
      ...RECEIVING,
      method: 'GET',
      path: '/v1/queues/:name/stream',
      operationId: 'stream',
      summary: 'Receive as Server-Sent Events',
      description:
        "Each event's data is a ReceivedMessage. An event named `warning` holds a `warning`. One named `problem` holds a Problem, and ends the stream.",
      consumes: true,
      query: forms.stream,
      responses: { 200: { description: 'The open stream.', content: { 'text/event-stream': TEXT } } },
      problems: REFUSALS,
      handle({ user, params, query, request, reply }) {
        const batches = whileLoggedIn(request, hangUpSignal(reply), (signal) =>
          user.receiving.stream({ ...query, queue: params.name, signal }),
        );
        return sendEvents(gateway, reply, batches);
      },
    }),
    viewRoute(gateway),
    route({
      ...RECEIVING,
      method: 'GET',
      path: '/v1/queues/:name/messages',
      operationId: 'browse',
      summary: 'Browse without consuming',
      query: forms.browse,
      responses: {
        200: {
          description: 'One page of the messages that are not leased.',
          schema: named('Browsed', browsedSchema),
        },
      },
      problems: REFUSALS,
      async handle({ user, params, query, reply }) {
        const browsed =
          query.state === 'scheduled'
            ? await user.queues.browseScheduled(params.name, query)
            : await user.browse({ ...query, queue: params.name, signal: hangUpSignal(reply) });
        const next = browsed.next === undefined ? '' : `,"next":${jsonString(browsed.next)}`;
        return messagesJson(gateway, reply, `{${membersOf(browsed)},"more":${String(browsed.more)}${next}}`);
      },
    }),
  ];
}

function membersOf({ messages, warning }: Received): string {
  return `"messages":[${messages.join(',')}]${warning === undefined ? '' : `,"warning":${jsonString(warning)}`}`;
}
