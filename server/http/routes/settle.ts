import type { FastifyRequest } from 'fastify';
import { z } from 'zod';
import {
  addressedMessagesOf,
  sendItemSchema,
  settledSchema,
  settleSchemas,
  splitAck,
} from '../../../schemas/api/settle.js';
import { fieldError, parseWith } from '../../../schemas/json/errors.js';
import type { JsonObject } from '../../../schemas/json/json.js';
import { applyHttpContext } from '../../../schemas/message/index.js';
import type { SettleAction } from '../../delivery/index.js';
import { callerOf, principalOf } from '../access/access.js';
import { sendDownload } from '../response/download.js';
import type { Gateway } from '../gateway.js';
import { membersOf, refuseQuery, requestText } from '../request/input.js';
import { JSON_UTF8 } from '../response/output.js';
import { ReceiptsError } from '../response/problems.js';
import { authorize, authorizeMessages } from '../access/rights.js';
import { BYTES, named, route, type Route } from '../route.js';

const EACH_ALONE =
  "If any receipt fails, the problem's `failures` names it. The others have still succeeded.";

/** The routes that finish work already taken. They are served under load and during a shutdown. */
export function routes(gateway: Gateway): Route[] {
  const { delivery, settings, metrics } = gateway;
  const forms = settleSchemas(settings);
  named('SendItem', sendItemSchema);

  function settleRoute(
    operationId: SettleAction['action'],
    schemaName: string,
    summary: string,
    description: string,
    handle: (request: FastifyRequest) => Promise<string>,
  ): Route {
    return route({
      method: 'POST',
      path: `/v1/${operationId}`,
      operationId,
      tag: 'Settling',
      summary,
      description: `${EACH_ALONE} ${description}`.trim(),
      rights: 'login',
      servedUnderLoad: true,
      unparsedBody: { content: { 'application/json': named(schemaName, forms[operationId]) } },
      responses: {
        200: { description: 'Every receipt succeeded.', schema: named('Settled', settledSchema) },
      },
      problems: [404, 409, 410],
      async handle({ request, reply }) {
        const start = performance.now();
        try {
          const json = await handle(request);
          reply.type(JSON_UTF8);
          return json;
        } finally {
          metrics.settleTime.observeSince(start);
        }
      },
    });
  }

  function parseCounted<Body>(schema: z.ZodType<Body>, members: JsonObject): Body {
    if (Array.isArray(members.receipts) && members.receipts.length > settings.maxBatch) {
      throw fieldError('LIMIT_EXCEEDED', ['receipts'], `a request may hold ${settings.maxBatch} at most`);
    }
    return parseWith(schema, members);
  }

  async function settle(action: SettleAction, receipts: string[], request: FastifyRequest): Promise<string> {
    const failures = await delivery.receipts.settle(action, receipts, callerOf(request));
    if (failures.length > 0) throw new ReceiptsError(failures, receipts.length);
    return `{"count":${receipts.length}}`;
  }

  async function ack(request: FastifyRequest): Promise<string> {
    refuseQuery(request, 'options go in the JSON body');
    const text = requestText(request);
    const { members, send } = splitAck(text.trim() === '' ? '{}' : text, settings);
    const { receipts } = parseCounted(forms.ack, members);
    const sends =
      send === undefined ? [] : addressedMessagesOf(send, settings, (name) => gateway.messageContext(name));
    if (sends.length === 0) return settle({ action: 'ack' }, receipts, request);
    const principal = principalOf(request);
    for (const { name, message } of sends) {
      applyHttpContext(message, request.headers, gateway.messageContext(name));
      await authorize(principal, 'send', name);
      authorizeMessages(gateway, principal, [message]);
    }
    const caller = callerOf(request);
    const found = delivery.receipts.findAll(receipts, caller);
    if (!Array.isArray(found)) {
      const outcome = await ('url' in found ? gateway.forwarder.post(found.url, 'ack', text, caller) : found);
      if (typeof outcome === 'string') return outcome;
      throw new ReceiptsError(outcome, receipts.length);
    }
    const [first, ...others] = found;
    if (first === undefined)
      throw fieldError('INVALID_FIELD', ['receipts'], 'an ack with "send" needs a receipt');
    return JSON.stringify({
      count: receipts.length,
      ...(await delivery.ackAndSend([first, ...others], sends)),
    });
  }

  return [
    settleRoute(
      'ack',
      'Receipts',
      'Ack: remove messages from their queues',
      'With `send` it is all or nothing: after any error but an unknown outcome, nothing was acked or sent.',
      ack,
    ),
    settleRoute('nack', 'Nack', 'Nack: give messages back, as failed deliveries', '', (request) => {
      const { receipts, delayMs } = parseCounted(forms.nack, membersOf(request));
      // A replica of the first release refuses the field, whatever its value.
      return settle({ action: 'nack', delayMs: delayMs || undefined }, receipts, request);
    }),
    settleRoute(
      'reject',
      'Reject',
      'Reject: move messages to their dead-letter address now',
      'A message that cannot be moved keeps its lease.',
      async (request) => {
        const { receipts, reason } = parseCounted(forms.reject, membersOf(request));
        let warning: string | undefined;
        await settle({ action: 'reject', reason, onWarning: (text) => (warning = text) }, receipts, request);
        return JSON.stringify({ count: receipts.length, warning });
      },
    ),
    settleRoute('extend', 'Extend', 'Extend: set a new end for leases', '', (request) => {
      const { receipts, leaseMs } = parseCounted(forms.extend, membersOf(request));
      return settle({ action: 'extend', leaseMs }, receipts, request);
    }),
    route({
      method: 'GET',
      path: '/v1/bodies/:receipt',
      operationId: 'fetchBody',
      tag: 'Receiving',
      summary: 'Fetch a body that was too large to include',
      description: "This is a message's `bodyUrl`. It works once for each delivery, while the lease lasts.",
      rights: 'login',
      servedUnderLoad: true,
      consumes: true,
      hasSecretPath: true,
      params: { receipt: z.string().min(1).describe("The message's receipt.") },
      responses: {
        200: { description: "The body, with the message's content type.", content: { '*/*': BYTES } },
      },
      problems: [409, 410],
      handle: async ({ params, request, reply }) =>
        sendDownload(gateway, reply, await delivery.receipts.openBody(params.receipt, callerOf(request))),
    }),
  ];
}
