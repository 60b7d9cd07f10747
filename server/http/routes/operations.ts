import { healthSchema } from '../../../schemas/api/responses.js';
import { BrokerError } from '../../client/index.js';
import { checkMayReadMetrics } from '../access.js';
import type { Gateway } from '../gateway.js';
import { queueDepths } from '../queue-depths.js';
import { named, route, TEXT, type Route } from '../route.js';
import { HttpError } from '../statuses.js';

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
  const { delivery, metrics, pressure } = gateway;
  const readDepths = queueDepths(gateway);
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
        const { leases, waiters, sendsInFlight, connected } = delivery.gauges;
        const text = await metrics.render([
          ['broker_connected', "1 while the gateway's own broker connection is up", Number(connected)],
          ['leases', 'Messages handed out and not yet settled', leases],
          ['waiters', 'Receives, streams and requests that are waiting', waiters],
          ['sends_in_flight', 'Messages that the broker has yet to confirm', sendsInFlight],
          ['buffered_bytes', 'Bytes of large JSON request bodies in memory', pressure.bufferedBytes],
          ['shedding', '1 while new work is refused as overload', Number(pressure.shedding !== undefined)],
          ...(await readDepths()),
        ]);
        reply.type('text/plain; version=0.0.4; charset=utf-8');
        return text;
      },
    }),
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
  const reason = await delivery.whyNotReady();
  const error = delivery.ownClient.client.connectionError;
  // Anyone may read this, and the broker's refusals name the user.
  const isRefusal = error instanceof BrokerError && reason?.includes(error.message);
  return isRefusal
    ? `The broker refuses the gateway's login (${error.code}); the gateway's log says why`
    : reason;
}
