import type { MessageEvent } from '../delivery/index.js';

/** Callers choose queue names, so those past this many share one label. */
const MAX_NAMES = 200;
const OTHER_NAMES = '(other)';
const BUCKETS_MS = [1, 2.5, 5, 10, 25, 50, 100, 250, 500, 1000, 2500, 5000, 10_000];

const EVENT_HELP: Record<MessageEvent, string> = {
  sent: 'Messages passed to the broker',
  confirmed: 'Messages that the broker confirmed',
  delivered: 'Messages handed to callers',
  redelivered: 'Handed-out messages that had been delivered before',
  acked: 'Messages acked',
  nacked: 'Messages nacked',
  expired: 'Leases that ran out',
  lost: 'Leases lost with a broker connection',
};

export type Gauge = [name: string, help: string, value: number];

export class Histogram {
  readonly #counts = new Float64Array(BUCKETS_MS.length + 1);
  #totalMs = 0;

  /** `start` is from `performance.now`. */
  observeSince(start: number): void {
    const ms = performance.now() - start;
    let bucket = 0;
    while (ms > (BUCKETS_MS[bucket] ?? Infinity)) bucket++;
    this.#counts[bucket] = (this.#counts[bucket] ?? 0) + 1;
    this.#totalMs += ms;
  }

  /** Each without the metric's name. */
  samples(): string[] {
    let count = 0;
    const buckets = Array.from(this.#counts, (inBucket, index) => {
      const ms = BUCKETS_MS[index];
      return `_bucket{le="${ms === undefined ? '+Inf' : ms / 1000}"} ${(count += inBucket)}`;
    });
    return [...buckets, `_sum ${this.#totalMs / 1000}`, `_count ${count}`];
  }
}

/** Plain counters. Nothing is labelled or formatted until a scrape. */
export class Metrics {
  requests = 0;
  reconnects = 0;
  blockedMs = 0;
  readonly sendTime = new Histogram();
  readonly settleTime = new Histogram();
  readonly #messages = new Map<string, Record<MessageEvent, number>>();
  readonly #problems = new Map<string, number>();

  count(event: MessageEvent, name: string, messages: number): void {
    (this.#messages.get(name) ?? this.#countersOfNew(name))[event] += messages;
  }

  countProblem(code: string, status: number): void {
    const labels = `{status="${status}",code="${escapeLabel(code)}"}`;
    this.#problems.set(labels, (this.#problems.get(labels) ?? 0) + 1);
  }

  /** In the Prometheus text format. */
  render(gauges: readonly Gauge[]): string {
    const events = Object.entries(EVENT_HELP).map(([event, help]) => {
      const samples = Array.from(
        this.#messages,
        ([name, counters]) => `{destination="${escapeLabel(name)}"} ${counters[event as MessageEvent]}`,
      );
      return family(`messages_${event}_total`, 'counter', help, samples);
    });
    const problems = Array.from(this.#problems, ([labels, count]) => `${labels} ${count}`);
    return [
      ...events,
      family('http_requests_total', 'counter', 'HTTP requests', [` ${this.requests}`]),
      family('http_problems_total', 'counter', 'HTTP requests that failed', problems),
      family('reconnects_total', 'counter', 'Broker connections made again', [` ${this.reconnects}`]),
      family('blocked_seconds_total', 'counter', 'Time that full addresses held sends back', [
        ` ${this.blockedMs / 1000}`,
      ]),
      family('send_duration_seconds', 'histogram', 'Time to confirm a send', this.sendTime.samples()),
      family('settle_duration_seconds', 'histogram', 'Time to settle receipts', this.settleTime.samples()),
      ...gauges.map(([name, help, value]) => family(name, 'gauge', help, [` ${value}`])),
    ].join('');
  }

  #countersOfNew(name: string): Record<MessageEvent, number> {
    const label = this.#messages.size < MAX_NAMES ? name : OTHER_NAMES;
    let counters = this.#messages.get(label);
    if (counters === undefined) {
      counters = {
        sent: 0,
        confirmed: 0,
        delivered: 0,
        redelivered: 0,
        acked: 0,
        nacked: 0,
        expired: 0,
        lost: 0,
      };
      this.#messages.set(label, counters);
    }
    return counters;
  }
}

let processRegistry: Promise<{ metrics(): Promise<string> }> | undefined;

/** CPU, memory and the event loop. prom-client loads at the first scrape, and its monitors never stop. */
export async function processMetrics(): Promise<string> {
  processRegistry ??= import('prom-client').then(({ Registry, collectDefaultMetrics }) => {
    const register = new Registry();
    collectDefaultMetrics({ register });
    return register;
  });
  return (await processRegistry).metrics();
}

function family(shortName: string, type: string, help: string, samples: readonly string[]): string {
  const name = `corewire_${shortName}`;
  const lines = samples.map((sample) => `${name}${sample}\n`);
  return `# HELP ${name} ${help}\n# TYPE ${name} ${type}\n${lines.join('')}`;
}

function escapeLabel(text: string): string {
  return text.replace(/[\\"]/g, '\\$&').replaceAll('\n', '\\n');
}
