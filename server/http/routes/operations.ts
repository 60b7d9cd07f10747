import { healthSchema } from '../../../schemas/api/health.js';
import { checkMayReadMetrics } from '../access/access.js';
import type { Gateway } from '../gateway.js';
import type { Reading } from '../monitoring/metrics.js';
import { named, route, TEXT, type Route } from '../route.js';
import { HttpError } from '../response/statuses.js';

const OPERATION = { method: 'GET', tag: 'Operations' } as const;
const PROBE = {
  ...OPERATION,
  rights: 'public',
  responses: { 200: { description: 'It is.', schema: named('Health', healthSchema) } },
  problems: [503] as number[],
} as const;
/** Shorter spells of shedding are left to `Retry-After`, or every burst would take all replicas out at once. */
const UNREADY_AFTER_MS = 5000;
const UNHEALTHY_AFTER_MS = 60_000;

/** Probes and metrics. */
export function routes(gateway: Gateway): Route[] {
  return [
    route({
      ...PROBE,
      path: '/healthz',
      operationId: 'health',
      summary: 'The process is alive',
      handle: () => probeAnswer(whyStuck(gateway)),
    }),
    route({
      ...PROBE,
      path: '/readyz',
      operationId: 'ready',
      summary: 'The gateway is ready for requests',
      handle: async () => probeAnswer(await whyNotReady(gateway)),
    }),
    route({
      ...OPERATION,
      path: '/metrics',
      operationId: 'metrics',
      summary: 'Prometheus metrics',
      rights: 'login',
      servedUnderLoad: true,
      responses: { 200: { description: 'The metrics.', content: { 'text/plain': TEXT } } },
      async handle({ request, reply }) {
        checkMayReadMetrics(gateway, request);
        const text = await gateway.metrics.render(await gaugesOf(gateway));
        reply.type('text/plain; version=0.0.4; charset=utf-8');
        return text;
      },
    }),
  ];
}

async function gaugesOf({ delivery, pressure }: Gateway): Promise<Reading[]> {
  const queues = await delivery.queueDepths.read();
  const byQueue = (key: 'messageCount' | 'consumerCount'): Reading[2] =>
    queues.map(([queue, counts]) => [{ queue }, counts[key]]);
  const { leases, waiters, sendsInFlight, connected } = delivery.gauges;
  return [
    ['broker_connected', "1 while the gateway's own broker connection is up", Number(connected)],
    ['leases', 'Messages handed out and not yet settled', leases],
    ['waiters', 'Receives, streams and requests that are waiting', waiters],
    ['sends_in_flight', 'Messages that the broker has yet to confirm', sendsInFlight],
    ['buffered_bytes', 'Bytes of large JSON request bodies in memory', pressure.bufferedBytes],
    ['shedding', '1 while new work is refused as overload', Number(pressure.shedding !== undefined)],
    ['queue_messages', 'Messages in the queue, leased and scheduled ones included', byQueue('messageCount')],
    ['queue_consumers', 'Consumers of the queue', byQueue('consumerCount')],
  ];
}

function probeAnswer(trouble: string | undefined): { status: 'ok' } {
  if (trouble !== undefined) throw new HttpError('NOT_READY', trouble);
  return { status: 'ok' };
}

/** Shedding that goes on with no work in hand will not end by itself, and a restart costs nothing. */
function whyStuck({ delivery, pressure: { shedding } }: Gateway): string | undefined {
  if (shedding === undefined || shedding.ms < UNHEALTHY_AFTER_MS) return undefined;
  const { leases, sendsInFlight } = delivery.gauges;
  return leases + sendsInFlight > 0
    ? undefined
    : `The gateway is overloaded with no work: ${shedding.reason}`;
}

async function whyNotReady({ delivery, pressure: { shedding } }: Gateway): Promise<string | undefined> {
  if (shedding && shedding.ms >= UNREADY_AFTER_MS) return `The gateway is overloaded: ${shedding.reason}`;
  return delivery.whyNotReady();
}
