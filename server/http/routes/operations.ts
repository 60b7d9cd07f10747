import type { FastifyInstance } from 'fastify';
import type { Gateway } from '../gateway.js';
import { processMetrics } from '../metrics.js';
import type { ApiReference } from '../openapi/index.js';
import { JSON_UTF8 } from '../output.js';
import { HttpError } from '../statuses.js';

/** Probes and the API reference, which need no login. */
export function publicRoutes(app: FastifyInstance, gateway: Gateway): void {
  app.get('/healthz', () => ({ status: 'ok' }));

  app.get('/readyz', async () => {
    const reason = await gateway.delivery.whyNotReady();
    if (reason !== undefined) throw new HttpError('NOT_READY', reason);
    return { status: 'ok' };
  });

  let reference: Promise<ApiReference> | undefined;
  const loadReference = (): Promise<ApiReference> =>
    (reference ??= import('../openapi/index.js').then(({ apiReference }) => apiReference(gateway)));

  app.get('/openapi.json', async (_request, reply) => {
    reply.type(JSON_UTF8);
    return (await loadReference()).json;
  });

  app.get('/docs', async (_request, reply) => {
    const { html, headers } = (await loadReference()).page;
    reply.headers(headers);
    return html;
  });
}

export function metricsRoute(app: FastifyInstance, { delivery, metrics, pressure }: Gateway): void {
  app.get('/metrics', async (_request, reply) => {
    const { leases, waiters, sendsInFlight, connected } = delivery.gauges;
    const own = metrics.render([
      ['broker_connected', "1 while the gateway's own broker connection is up", Number(connected)],
      ['leases', 'Messages handed out and not yet settled', leases],
      ['waiters', 'Receives, streams and requests that are waiting', waiters],
      ['sends_in_flight', 'Messages that the broker has yet to confirm', sendsInFlight],
      ['buffered_bytes', 'Bytes of large JSON request bodies in memory', pressure.bufferedBytes],
    ]);
    reply.type('text/plain; version=0.0.4; charset=utf-8');
    return own + (await processMetrics());
  });
}
