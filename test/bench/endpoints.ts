import type { Broker } from './broker.js';
import type { Contender } from './rounds.js';
import { OURS, type Stage } from './stage.js';
import { cpuSeconds } from './usage.js';
import type { Sample, Worker } from './worker.js';

export const JAVA = 'Java client';
export const JAVA_BATCHING = 'Java client, batchDelay';

export interface Work {
  job: 'send' | 'receive' | 'paced';
  size: number;
  /** A text body, where the default is bytes. */
  text?: boolean;
  /** Messages in a request or transaction. */
  batch: number;
  /** Unconfirmed sends, acks, requests or transactions. */
  inFlight: number;
  perSecond?: number;
}

/** A way to the broker. */
export interface Endpoint {
  name: string;
  /** The process whose CPU time counts. */
  pid: number | undefined;
  call(job: string, details: object): Promise<Sample>;
}

export async function clientEndpoint(
  stage: Stage,
  name: string,
  isProfiled = name === OURS,
): Promise<Endpoint> {
  const { url } = (await stage.broker()).artemis;
  const isJava = name === JAVA || name === JAVA_BATCHING;
  const worker = isJava ? stage.javaClient() : stage.worker('client', [name, url], isProfiled);
  const settings = { url: name === JAVA_BATCHING ? `${url}?batchDelay=1` : url };
  return { name, pid: worker.pid, call: (job, details) => worker.call(job, { ...details, ...settings }) };
}

export async function httpEndpoint(stage: Stage, library: string, load: Worker): Promise<Endpoint> {
  const { pid, port } = await stage.server(library);
  const name = library === OURS ? OURS : `${library} bridge`;
  return { name, pid, call: (job, details) => load.call(job, { ...details, port }) };
}

/** Wraps each pass in the checks that its messages arrived, and adds the CPU time for a message in µs. */
export function checked(broker: Broker, endpoint: Endpoint, work: Work): Contender {
  const { job, ...shape } = work;
  async function pass(count: number): Promise<Sample> {
    const queue = await broker.newQueue();
    const details = { ...shape, queue, count };
    if (job === 'receive') {
      // Filled in the contender's own protocol, so that the broker converts nothing.
      await endpoint.call('send', details);
      await broker.expectStored(queue, count);
    }
    const meters = [endpoint.pid, broker.artemis.pid].map((pid) => ({ pid, start: cpuSeconds(pid) }));
    const sample = await endpoint.call(job, details);
    const [ownCpu, brokerCpu] = meters.map(({ pid, start }) => ((cpuSeconds(pid) - start) * 1e6) / count);
    await (job === 'receive' ? broker.expectEmpty(queue) : broker.expectAndPurge(queue, count, work.size));
    return { ...sample, ownCpu: ownCpu!, brokerCpu: brokerCpu! };
  }
  return { name: endpoint.name, pass };
}
