import type { Histogram } from 'prom-client';
import type { MessageEvent, Observer } from '../../delivery/index.js';
import { droppedLogLines } from './log-output.js';

/** Callers choose queue names, so those past this many share one label. */
const MAX_NAMES = 200;
const OTHER_NAMES = '(other)';
/** A name that has been idle for this long gives up its label when a new one needs it. */
const IDLE_LABEL_MS = 15 * 60_000;
/** Reply queues have a new name for each request. Those of Java's Core client are a bare UUID. */
const TEMPORARY_NAME =
  /^temp-(?:queue|topic):\/\/|^(?:queue:\/\/)?(?:corewire\.temporary\.|[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$)/;
const TEMPORARY_NAMES = '(temporary)';
const BUCKETS = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10];
const promClient = async (): Promise<typeof import('prom-client')> =>
  (await import('./prom-client.cjs')).default();

/** prom-client is slow to load, so it waits for the first scrape or for this many durations. */
const MAX_EARLY_DURATIONS = 1000;

const EVENT_HELP: Record<MessageEvent, string> = {
  sent: 'Messages passed to the broker',
  confirmed: 'Messages that the broker confirmed',
  delivered: 'Messages handed to callers',
  redelivered: 'Handed-out messages that had been delivered before',
  acked: 'Messages acked',
  nacked: 'Messages nacked',
  rejected: 'Messages rejected to their dead-letter address',
  expired: 'Leases that ran out',
  lost: 'Leases lost with a broker connection',
};

type WebhookOutcome = Parameters<Observer['webhookCalled']>[1];
type Labels = Record<string, string | number>;

/** One metric as it stands now. Its name lacks the common prefix, and ends in `_total` if it is a counter. */
export type Reading = [name: string, help: string, value: number | [Labels, number][]];

class Durations {
  readonly #name: string;
  readonly #help: string;
  readonly #early: number[] = [];
  #histogram: Histogram | undefined;

  constructor(name: string, help: string) {
    this.#name = `corewire_${name}_duration_seconds`;
    this.#help = help;
  }

  /** `start` is from `performance.now`. */
  observeSince(start: number): void {
    this.observe(performance.now() - start);
  }

  observe(ms: number): void {
    if (this.#histogram) this.#histogram.observe(ms / 1000);
    else if (this.#early.push(ms) === MAX_EARLY_DURATIONS) void this.histogram();
  }

  async histogram(): Promise<Histogram> {
    const { Histogram } = await promClient();
    this.#histogram ??= new Histogram({
      name: this.#name,
      help: this.#help,
      buckets: BUCKETS,
      registers: [],
    });
    for (const ms of this.#early.splice(0)) this.observe(ms);
    return this.#histogram;
  }
}

/** Counts by two keys. Finding a count builds no label and no string. */
class Tally<Outer, Inner> {
  readonly rows = new Map<Outer, Map<Inner, number>>();

  add(outer: Outer, inner: Inner, amount = 1): void {
    let row = this.rows.get(outer);
    if (row === undefined) this.rows.set(outer, (row = new Map<Inner, number>()));
    row.set(inner, (row.get(inner) ?? 0) + amount);
  }

  samples(labelsOf: (outer: Outer, inner: Inner) => Labels): [Labels, number][] {
    return [...this.rows].flatMap(([outer, row]) =>
      Array.from(row, ([inner, count]): [Labels, number] => [labelsOf(outer, inner), count]),
    );
  }
}

export interface RouteLabels {
  method: string;
  path: string;
}

/** What a gateway counts. Nothing is labelled or formatted until a scrape. */
export class Metrics {
  requests = 0;
  reconnects = 0;
  blockedMs = 0;
  readonly sendTime = new Durations('send', 'Time to confirm a send');
  readonly settleTime = new Durations('settle', 'Time to settle receipts');
  readonly #webhookTime = new Durations('webhook', 'Time of webhook calls');
  readonly #events = new Tally<string, MessageEvent | 'consumerClosed'>();
  readonly #problems = new Tally<number, string>();
  readonly #responses = new Tally<RouteLabels, number>();
  readonly #webhookCalls = new Tally<string, WebhookOutcome>();
  readonly #pausedWebhooks = new Map<string, number>();
  readonly #webhooksFailingToReceive = new Map<string, number>();
  /** The labels that have counted nothing since `#idleSince`. */
  #idleNames = new Set<string>();
  #idleSince = -Infinity;

  count(event: MessageEvent | 'consumerClosed', name: string, amount: number): void {
    const label = this.#events.rows.has(name) ? name : this.#labelOfNew(name);
    if (this.#idleNames.size > 0) this.#idleNames.delete(label);
    this.#events.add(label, event, amount);
  }

  countProblem(code: string, status: number): void {
    this.#problems.add(status, code);
  }

  /** `route` must be the same object each time. */
  countResponse(route: RouteLabels, status: number): void {
    this.#responses.add(route, status);
  }

  countWebhookCall(queue: string, outcome: WebhookOutcome, ms: number): void {
    this.#webhookCalls.add(queue, outcome);
    this.#webhookTime.observe(ms);
  }

  /** A queue may have several webhooks. */
  addPausedWebhooks(queue: string, change: number): void {
    this.#pausedWebhooks.set(queue, (this.#pausedWebhooks.get(queue) ?? 0) + change);
  }

  addWebhooksFailingToReceive(queue: string, change: number): void {
    this.#webhooksFailingToReceive.set(queue, (this.#webhooksFailingToReceive.get(queue) ?? 0) + change);
  }

  /** These and the process's own metrics, in the Prometheus text format. */
  async render(gauges: readonly Reading[]): Promise<string> {
    const { Counter, Gauge, Registry } = await promClient();
    const registry = new Registry();
    for (const [shortName, help, value] of [...this.#readings(), ...gauges]) {
      const samples: [Labels, number][] = typeof value === 'number' ? [[{}, value]] : value;
      // With no label name, prom-client would show a sample of 0 where there is none yet.
      const labelNames = Object.keys(samples[0]?.[0] ?? { none: '' });
      const options = { name: `corewire_${shortName}`, help, labelNames, registers: [registry] };
      const metric = shortName.endsWith('_total') ? new Counter(options) : new Gauge(options);
      for (const [labels, amount] of samples) metric.inc(labels, amount);
    }
    for (const durations of [this.sendTime, this.settleTime, this.#webhookTime]) {
      registry.registerMetric(await durations.histogram());
    }
    return `${await registry.metrics()}\n${await processMetrics()}`;
  }

  #readings(): Reading[] {
    const byName = (event: MessageEvent | 'consumerClosed'): [Labels, number][] =>
      Array.from(this.#events.rows, ([destination, row]) => [{ destination }, row.get(event) ?? 0]);
    return [
      ...Object.entries(EVENT_HELP).map(([event, help]): Reading => [
        `messages_${event}_total`,
        help,
        byName(event as MessageEvent),
      ]),
      [
        'consumers_closed_total',
        'Consumers that the broker closed while their queue stayed',
        byName('consumerClosed'),
      ],
      ['http_requests_total', 'HTTP requests', this.requests],
      [
        'http_responses_total',
        'HTTP responses',
        this.#responses.samples(({ method, path }, status) => ({ method, route: path, status })),
      ],
      [
        'http_problems_total',
        'HTTP requests that failed',
        this.#problems.samples((status, code) => ({ status, code })),
      ],
      ['reconnects_total', 'Broker connections made again', this.reconnects],
      ['blocked_seconds_total', 'Time that full addresses held sends back', this.blockedMs / 1000],
      [
        'webhook_calls_total',
        'Webhook calls',
        this.#webhookCalls.samples((queue, outcome) => ({ queue, outcome })),
      ],
      [
        'webhook_paused',
        'Webhooks that wait for their target to come back',
        Array.from(this.#pausedWebhooks, ([queue, count]) => [{ queue }, count]),
      ],
      [
        'webhook_receive_failing',
        'Webhooks that cannot receive from their queue',
        Array.from(this.#webhooksFailingToReceive, ([queue, count]) => [{ queue }, count]),
      ],
      ['log_lines_dropped_total', 'Log lines that could not be written', droppedLogLines()],
    ];
  }

  #labelOfNew(name: string): string {
    if (TEMPORARY_NAME.test(name)) return TEMPORARY_NAMES;
    const { rows } = this.#events;
    const now = performance.now();
    if (rows.size >= MAX_NAMES && now - this.#idleSince >= IDLE_LABEL_MS) {
      for (const idle of this.#idleNames) rows.delete(idle);
      [this.#idleNames, this.#idleSince] = [new Set(rows.keys()), now];
    }
    return rows.size < MAX_NAMES ? name : OTHER_NAMES;
  }
}

let processRegistry: Promise<{ metrics(): Promise<string> }> | undefined;

/** CPU, memory and the event loop. Their monitors never stop, so all gateways of a process share them. */
async function processMetrics(): Promise<string> {
  processRegistry ??= promClient().then(({ Registry, collectDefaultMetrics }) => {
    const register = new Registry();
    collectDefaultMetrics({ register });
    return register;
  });
  return (await processRegistry).metrics();
}
