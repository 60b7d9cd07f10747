import type { Broker, Network } from './broker.js';
import type { Contender, Pass } from './rounds.js';
import { OURS, type ServerOptions, type Stage } from './stage.js';
import { cpuSeconds } from './usage.js';
import type { Sample } from './worker.js';

export const MIB = 1 << 20;
export const JAVA = 'Java client';
export const JAVA_BATCHING = 'Java client, batchDelay';
export const JAVA_CONFIRMING = 'Java client, each send confirmed';
export const JAVA_UNCONFIRMED = 'Java client, sends unconfirmed';
export const JAVA_DEFAULT = 'Java client, default window';

const JAVA_SETTINGS: Record<
  string,
  { batchDelay?: boolean; confirmEach?: boolean; defaultWindow?: boolean }
> = {
  [JAVA]: {},
  [JAVA_DEFAULT]: { defaultWindow: true },
  [JAVA_BATCHING]: { batchDelay: true },
  [JAVA_CONFIRMING]: { batchDelay: true, confirmEach: true },
  [JAVA_UNCONFIRMED]: { batchDelay: true },
};

export interface Work {
  job: 'send' | 'receive' | 'stream' | 'push' | 'paced';
  /** Bytes or characters; texts of 50 to 10,000 characters; or JSON documents of those sizes. */
  size: number | 'mixed' | 'json';
  /** A text body, where the default is bytes. */
  text?: boolean;
  /** Messages in a request or transaction. */
  batch: number;
  /** Unconfirmed sends, acks, requests or transactions. */
  inFlight: number;
  perSecond?: number;
  /** Each send has an Idempotency-Key. */
  keyed?: boolean;
  /** The library receives through `client.work`, with `inFlight` handlers, and not in a loop. */
  byWorker?: boolean;
  /** A worker's ack goes with its next receive. */
  carriesAck?: boolean;
  /** So many messages in a row share a group. */
  groupRun?: number | undefined;
  /** How long a worker takes between a receive and its ack. */
  workMs?: number;
}

/** A way to the broker. */
export interface Endpoint {
  name: string;
  /** The process whose CPU time counts. */
  pid: number | undefined;
  /** The one queue that it pushes. */
  queue?: string;
  call(job: string, details: object): Promise<Sample>;
}

export async function clientEndpoint(
  stage: Stage,
  name: string,
  { network = 'loopback' as Network, isProfiled = name === OURS } = {},
): Promise<Endpoint> {
  const url = (await stage.broker()).urls[network];
  const java = JAVA_SETTINGS[name];
  const worker = java
    ? await stage.javaWorker('ClientBench')
    : stage.worker('client', [name, url], isProfiled);
  const settings = {
    ...java,
    url: java?.batchDelay ? `${url}${url.includes('?') ? '&' : '?'}batchDelay=1` : url,
  };
  return { name, pid: worker.pid, call: (job, details) => worker.call(job, { ...details, ...settings }) };
}

/** `name` is corewire's, or a library's and one more word, such as `rhea bridge`. */
export async function httpEndpoint(stage: Stage, name: string, options?: ServerOptions): Promise<Endpoint> {
  const load = stage.worker('load');
  const { pid, port } = await stage.server(name.split(' ')[0]!, options);
  return { name, pid, call: (job, details) => load.call(job, { ...details, port }) };
}

/** Wraps each pass in the checks that its messages arrived, and adds its CPU time. */
export function checked(broker: Broker, endpoint: Endpoint, work: Work): Contender {
  const { job, ...shape } = work;
  const isSending = job === 'send' || job === 'paced';

  /** In the contender's own protocol, so that the broker converts nothing. */
  async function fill(queue: string, count: number): Promise<void> {
    const quickly = work.size === MIB ? {} : { batch: 100, inFlight: work.groupRun ? 1 : 8 };
    await endpoint.call('send', { ...shape, ...quickly, queue, count });
    await broker.expectStored(queue, count);
    if (job === 'push') await endpoint.call('expectPushes', { ...shape, count });
  }

  async function pass(count: number): Promise<Pass> {
    const queue = endpoint.queue ?? (await broker.newQueue());
    if (job === 'push') await broker.whilePaused(queue, () => fill(queue, count));
    else if (!isSending) await fill(queue, count);
    const meters = [endpoint.pid, broker.artemis.pid].map((pid) => ({ pid, start: cpuSeconds(pid) }));
    const sample = await endpoint.call(job, { ...shape, queue, count });
    const [ownSeconds, brokerSeconds] = meters.map(({ pid, start }) => cpuSeconds(pid) - start);
    const size = typeof work.size === 'number' ? work.size : undefined;
    await (isSending ? broker.expectAndPurge(queue, count, size) : broker.expectEmpty(queue));
    return { ...sample, ownSeconds: ownSeconds!, brokerSeconds: brokerSeconds! };
  }
  const blame = (cause: Error): never => {
    throw new Error(`${endpoint.name}: ${cause.message}`, { cause });
  };
  return { name: endpoint.name, pass: (count) => pass(count).catch(blame) };
}
