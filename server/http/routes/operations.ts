import { healthSchema } from '../../../schemas/api/responses.js';
import type { Gateway } from '../gateway.js';
import { named, route, TEXT, type Route } from '../route.js';
import { HttpError } from '../statuses.js';

const HEALTHY = { 200: { description: 'It is.', schema: named('Health', healthSchema) } };

/** Probes and metrics. */
export function routes({ delivery, metrics, pressure }: Gateway): Route[] {
  const operation = { method: 'GET', tag: 'Operations' } as const;
  return [
    route({
      ...operation,
      path: '/healthz',
      operationId: 'health',
      summary: 'The process is alive',
      rights: 'public',
      responses: HEALTHY,
      handle: () => ({ status: 'ok' }),
    }),
    route({
      ...operation,
      path: '/readyz',
      operationId: 'ready',
      summary: 'The gateway is ready for requests',
      rights: 'public',
      responses: HEALTHY,
      problems: [503],
      async handle() {
        const reason = await delivery.whyNotReady();
        if (reason !== undefined) throw new HttpError('NOT_READY', reason);
        return { status: 'ok' };
      },
    }),
    route({
      ...operation,
      path: '/metrics',
      operationId: 'metrics',
      summary: 'Prometheus metrics',
      rights: 'login',
      servedUnderLoad: true,
      responses: { 200: { description: 'The metrics.', content: { 'text/plain': TEXT } } },
      async handle({ reply }) {
        const { leases, waiters, sendsInFlight, connected } = delivery.gauges;
        const text = await metrics.render([
          ['broker_connected', "1 while the gateway's own broker connection is up", Number(connected)],
          ['leases', 'Messages handed out and not yet settled', leases],
          ['waiters', 'Receives, streams and requests that are waiting', waiters],
          ['sends_in_flight', 'Messages that the broker has yet to confirm', sendsInFlight],
          ['buffered_bytes', 'Bytes of large JSON request bodies in memory', pressure.bufferedBytes],
        ]);
        reply.type('text/plain; version=0.0.4; charset=utf-8');
        return text;
      },
    }),
  ];
}
