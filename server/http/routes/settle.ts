import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { fieldError, parseWith } from '../../../schemas/json/errors.js';
import type { JsonObject } from '../../../schemas/json/json.js';
import type { SettleAction } from '../../delivery/index.js';
import { callerOf } from '../access.js';
import type { Gateway } from '../gateway.js';
import { membersOf } from '../input.js';
import { JSON_UTF8, limitStalls } from '../output.js';
import { ReceiptsError } from '../problems.js';

/** The sender chose the body and its type, so a browser must never show it as a page of this origin. */
const DOWNLOAD_HEADERS = {
  'x-content-type-options': 'nosniff',
  'content-security-policy': "sandbox; default-src 'none'",
  'content-disposition': 'attachment',
  'cache-control': 'no-store',
};

/** The routes that finish work already taken. They are served under load and during a shutdown. */
export function settleRoutes(app: FastifyInstance, gateway: Gateway): void {
  const { delivery, forms, settings, metrics } = gateway;

  function countedMembers(request: FastifyRequest): JsonObject {
    const members = membersOf(request);
    if (Array.isArray(members.receipts) && members.receipts.length > settings.maxBatch) {
      throw fieldError('LIMIT_EXCEEDED', ['receipts'], `a request may hold ${settings.maxBatch} at most`);
    }
    return members;
  }

  async function settle(action: SettleAction, receipts: string[], reply: FastifyReply): Promise<string> {
    const start = performance.now();
    const failures = await delivery.receipts.settle(action, receipts, callerOf(reply.request));
    metrics.settleTime.observeSince(start);
    if (failures.length > 0) throw new ReceiptsError(failures, receipts.length);
    reply.type(JSON_UTF8);
    return `{"count":${receipts.length}}`;
  }

  for (const action of ['ack', 'nack'] as const) {
    app.post(`/v1/${action}`, (request, reply) =>
      settle({ action }, parseWith(forms.settle, countedMembers(request)).receipts, reply),
    );
  }

  app.post('/v1/extend', (request, reply) => {
    const { receipts, leaseMs } = parseWith(forms.extend, countedMembers(request));
    return settle({ action: 'extend', leaseMs }, receipts, reply);
  });

  app.get<{ Params: { receipt: string } }>(
    '/v1/bodies/:receipt',
    // A body can be fetched once, which a HEAD would use up. A host app's request log would show the receipt.
    { exposeHeadRoute: false, logLevel: 'silent' },
    async (request, reply) => {
      const { headers, stream } = await delivery.receipts.openBody(request.params.receipt, callerOf(request));
      limitStalls(gateway, reply);
      reply.headers({ ...headers, ...DOWNLOAD_HEADERS });
      return stream;
    },
  );
}
