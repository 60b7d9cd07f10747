import type { FastifyReply, FastifyRequest } from 'fastify';
import { z } from 'zod';
import { settledSchema } from '../../../schemas/api/responses.js';
import { fieldError, parseWith } from '../../../schemas/json/errors.js';
import type { SettleAction } from '../../delivery/index.js';
import { callerOf } from '../access.js';
import { sendDownload } from '../download.js';
import type { Gateway } from '../gateway.js';
import { membersOf } from '../input.js';
import { JSON_UTF8 } from '../output.js';
import { ReceiptsError } from '../problems.js';
import { BYTES, named, route, type Route } from '../route.js';

/** The routes that finish work already taken. They are served under load and during a shutdown. */
export function routes(gateway: Gateway): Route[] {
  const { delivery, forms, settings, metrics } = gateway;

  function settleRoute<Body extends { receipts: string[] }>(
    operationId: string,
    summary: string,
    schema: z.ZodType<Body>,
    actionOf: (body: Body) => SettleAction,
  ): Route {
    return route({
      method: 'POST',
      path: `/v1/${operationId}`,
      operationId,
      tag: 'Settling',
      summary,
      description:
        "If any receipt fails, the problem's `failures` names it. The others have still succeeded.",
      rights: 'login',
      servedUnderLoad: true,
      unparsedBody: { content: { 'application/json': schema } },
      responses: {
        200: { description: 'Every receipt succeeded.', schema: named('Settled', settledSchema) },
      },
      problems: [409, 410],
      handle({ request, reply }) {
        const body = parseCounted(schema, request);
        return settle(actionOf(body), body.receipts, reply);
      },
    });
  }

  function parseCounted<Body>(schema: z.ZodType<Body>, request: FastifyRequest): Body {
    const members = membersOf(request);
    if (Array.isArray(members.receipts) && members.receipts.length > settings.maxBatch) {
      throw fieldError('LIMIT_EXCEEDED', ['receipts'], `a request may hold ${settings.maxBatch} at most`);
    }
    return parseWith(schema, members);
  }

  async function settle(action: SettleAction, receipts: string[], reply: FastifyReply): Promise<string> {
    const start = performance.now();
    const failures = await delivery.receipts.settle(action, receipts, callerOf(reply.request));
    metrics.settleTime.observeSince(start);
    if (failures.length > 0) throw new ReceiptsError(failures, receipts.length);
    reply.type(JSON_UTF8);
    return `{"count":${receipts.length}}`;
  }

  const receiptsSchema = named('Receipts', forms.settle);
  return [
    settleRoute('ack', 'Ack: remove messages from their queues', receiptsSchema, () => ({ action: 'ack' })),
    settleRoute('nack', 'Nack: give messages back, as failed deliveries', receiptsSchema, () => ({
      action: 'nack',
    })),
    settleRoute(
      'extend',
      'Extend: set a new end for leases',
      named('Extend', forms.extend),
      ({ leaseMs }) => ({
        action: 'extend',
        leaseMs,
      }),
    ),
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
