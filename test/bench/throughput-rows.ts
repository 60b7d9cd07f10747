import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { tempFolder } from '../support/temp-folder.js';
import type { Network } from './broker.js';
import {
  checked,
  clientEndpoint,
  type Endpoint,
  httpEndpoint,
  JAVA,
  JAVA_BATCHING,
  JAVA_CONFIRMING,
  JAVA_DEFAULT,
  JAVA_UNCONFIRMED,
  MIB,
  type Work,
} from './endpoints.js';
import { type Group, ratio, type Row } from './findings.js';
import { type Pace, race } from './rounds.js';
import { OURS, type Stage } from './stage.js';

const RHEA_BRIDGE = 'rhea bridge';
const RHEA_PUSHER = 'rhea pusher';
const FRAME_COUNTER = `${OURS} frame counter`;
const BRIDGES = [RHEA_BRIDGE, 'stompit bridge'];

interface Spec {
  name: string;
  title: string;
  work: Work;
  pace: Pace;
  network?: Network;
  /** For `corewire serve`. */
  args?: string[];
  /** How many idle sessions the broker has meanwhile. */
  idleSessions?: number;
  /** corewire is compared with the fastest of each list. `instead` gives the peer, which may be corewire itself, other work. */
  against: { peers: string[]; atLeast?: number; instead?: Partial<Work> }[];
}

// V8 is still compiling a server after 20,000 requests, and does so on the same cores.
const pace = (step: number, maxCount: number, warmUpSeconds = 6): Pace => ({ warmUpSeconds, step, maxCount });
const SMALL = pace(800, 200_000);
const FEW = pace(200, 100_000);
const MEDIUM = pace(800, 48_000);
const LARGE = pace(8, 1000, 2);
/** For work that mostly waits. */
const WAITING = pace(100, 48_000, 2);

const pipelined = (job: Work['job'], size: number): Work => ({
  job,
  size,
  batch: 1,
  inFlight: size === MIB ? 8 : 1000,
});
const singles = (size: Work['size']): Work => ({
  job: 'send',
  size,
  text: true,
  batch: 1,
  inFlight: size === MIB ? 8 : 64,
});
const batches = (job: Work['job'], size: Work['size'], batch = 100, inFlight = 8): Work => ({
  job,
  size,
  text: true,
  batch,
  inFlight,
});

const JAVA_BATCHES = [{ peers: [JAVA_CONFIRMING] }, { peers: [JAVA_UNCONFIRMED] }];

const CLIENT: Spec[] = [
  {
    name: 'client-send',
    title: 'Client sends, 256 B',
    work: pipelined('send', 256),
    pace: SMALL,
    against: [{ peers: [JAVA, JAVA_BATCHING], atLeast: 1.3 }, { peers: ['rhea'] }],
  },
  {
    name: 'client-batch-send',
    title: 'Client sendBatch, 100 of 256 B',
    work: { job: 'send', size: 256, batch: 100, inFlight: 8 },
    pace: SMALL,
    against: JAVA_BATCHES,
  },
  {
    name: 'client-receive',
    title: 'Client receives, 256 B',
    work: pipelined('receive', 256),
    pace: SMALL,
    against: [
      { peers: [JAVA], atLeast: 1 },
      { peers: [JAVA_DEFAULT] },
      { peers: ['rhea'] },
      { peers: [FRAME_COUNTER] },
    ],
  },
  {
    name: 'client-work',
    title: 'client.work, 256 B, concurrency 100',
    work: { ...pipelined('receive', 256), byWorker: true, inFlight: 100 },
    pace: SMALL,
    against: [
      { peers: [`${OURS} consume loop`], atLeast: 0.8, instead: { byWorker: false, inFlight: 1000 } },
    ],
  },
  {
    name: 'client-send-4k',
    title: 'Client sends, 4 KiB',
    work: pipelined('send', 4096),
    pace: MEDIUM,
    against: [{ peers: [JAVA] }, { peers: ['rhea'] }],
  },
  {
    name: 'client-receive-4k',
    title: 'Client receives, 4 KiB',
    work: pipelined('receive', 4096),
    pace: MEDIUM,
    against: [{ peers: [JAVA], atLeast: 0.95 }, { peers: ['rhea'] }, { peers: [FRAME_COUNTER] }],
  },
  ...(['send', 'receive'] as const).map((job) => ({
    name: `client-${job}-1m`,
    title: `Client ${job}s, 1 MiB`,
    work: pipelined(job, MIB),
    pace: LARGE,
    against: [
      { peers: [JAVA], atLeast: 1 },
      { peers: ['rhea'], atLeast: 1 },
      ...(job === 'receive' ? [{ peers: ['rhea, beside 4 MiB of other objects'] }] : []),
    ],
  })),
];

const SEND: Spec[] = [
  {
    name: 'http-send',
    title: 'HTTP sends, 256 B',
    work: singles(256),
    pace: FEW,
    against: [{ peers: BRIDGES }, { peers: [`${OURS}-client bridge`], atLeast: 0.9 }],
  },
  {
    name: 'http-send-keyed',
    title: 'HTTP sends with an Idempotency-Key',
    work: { ...singles(256), keyed: true },
    pace: FEW,
    against: [{ peers: [`${OURS} without a key`], atLeast: 0.8, instead: { keyed: false } }],
  },
  ...[0, 5000].map((idleSessions) => ({
    name: `http-send-fast${idleSessions ? '-crowded' : ''}`,
    title: `HTTP sends with a fast Idempotency-Key${idleSessions ? ', 5,000 idle sessions' : ''}`,
    work: { ...singles(256), keyed: true },
    pace: FEW,
    args: ['--idempotency-mode', 'fast'],
    idleSessions,
    against: [{ peers: [`${OURS} without a key`], atLeast: 0.85, instead: { keyed: false } }],
  })),
  {
    name: 'http-send-json',
    title: 'HTTP sends, mixed JSON',
    work: singles('json'),
    pace: FEW,
    against: [{ peers: BRIDGES }],
  },
  {
    name: 'http-batch-send',
    title: 'HTTP sends, 100 a request',
    work: batches('send', 256),
    pace: SMALL,
    against: [{ peers: BRIDGES, atLeast: 1.7 }, ...JAVA_BATCHES],
  },
  {
    name: 'http-send-4k',
    title: 'HTTP sends, 4 KiB',
    work: singles(4096),
    pace: pace(200, 24_000),
    against: [{ peers: BRIDGES }, { peers: [`${OURS}-client bridge`], atLeast: 0.9 }],
  },
  {
    name: 'http-send-1m',
    title: 'HTTP sends, 1 MiB',
    work: singles(MIB),
    pace: pace(8, 256, 2),
    against: [{ peers: BRIDGES, atLeast: 1.1 }],
  },
];

const RECEIVE: Spec[] = [
  {
    name: 'http-receive-1',
    title: 'HTTP receives, 16 workers, 1 a request',
    work: batches('receive', 256, 1, 16),
    pace: FEW,
    against: [{ peers: [RHEA_BRIDGE], atLeast: 1 }],
  },
  {
    name: 'http-receive-ack',
    title: 'HTTP receives that carry their ack, 16 workers, 1 a request',
    work: { ...batches('receive', 256, 1, 16), carriesAck: true },
    pace: FEW,
    against: [{ peers: [`${OURS} with two requests`], atLeast: 1.25, instead: { carriesAck: false } }],
  },
  {
    name: 'http-receive-10',
    title: 'HTTP receives, 16 workers, 10 a request',
    work: batches('receive', 256, 10, 16),
    pace: SMALL,
    against: [{ peers: [RHEA_BRIDGE], atLeast: 1.2 }],
  },
  {
    name: 'http-batch-receive',
    title: 'HTTP receives, 100 a request',
    work: batches('receive', 256),
    pace: SMALL,
    against: [{ peers: BRIDGES, atLeast: 1.7 }, { peers: [JAVA] }],
  },
  {
    name: 'http-receive-mixed',
    title: 'HTTP receives, 100 a request, mixed sizes',
    work: batches('receive', 'mixed'),
    pace: MEDIUM,
    against: [{ peers: [RHEA_BRIDGE], atLeast: 1.2 }],
  },
  {
    name: 'http-receive-json',
    title: 'HTTP receives, 100 a request, mixed JSON',
    work: batches('receive', 'json'),
    pace: MEDIUM,
    against: [{ peers: [RHEA_BRIDGE] }],
  },
  {
    name: 'http-receive-groups',
    title: 'HTTP receives, groups in runs of 5',
    work: { ...batches('receive', 256, 1, 16), groupRun: 5, workMs: 20 },
    pace: WAITING,
    against: [{ peers: [`${OURS} without groups`], atLeast: 0.8, instead: { groupRun: undefined } }],
  },
];

const PUSH: Spec[] = [
  {
    name: 'stream',
    title: 'A stream with acks',
    work: batches('stream', 256),
    pace: pace(800, 200_000, 2),
    against: [{ peers: [RHEA_PUSHER], atLeast: 1 }],
  },
  ...[1, 32].map((concurrency) => ({
    name: `webhook-${concurrency}`,
    title: `Webhook, concurrency ${concurrency}`,
    work: batches('push', 256, 1, concurrency),
    pace: pace(200, 100_000, 4),
    against: [{ peers: [RHEA_PUSHER], atLeast: 1 }],
  })),
];

const TLS_CLIENT: Spec = {
  name: 'tls-client-send',
  title: 'Client sends, TLS to the broker',
  work: pipelined('send', 256),
  pace: pace(800, 200_000, 3),
  network: 'tls',
  against: [{ peers: [JAVA_BATCHING] }, { peers: ['rhea'] }],
};

const NETWORK: Spec[] = [
  {
    name: 'tls-http-send',
    title: 'HTTP sends, TLS to the broker',
    work: singles(256),
    pace: pace(200, 100_000, 5),
    network: 'tls',
    against: [{ peers: BRIDGES }],
  },
  {
    name: 'far-http-send',
    title: 'HTTP sends, broker 20 ms away',
    work: singles(256),
    pace: WAITING,
    network: 'far',
    against: [{ peers: BRIDGES }],
  },
  {
    name: 'far-http-receive',
    title: 'HTTP receives, 100 a request, broker 20 ms away',
    work: batches('receive', 256),
    pace: pace(800, 48_000, 2),
    network: 'far',
    against: [{ peers: [RHEA_BRIDGE] }],
  },
  {
    name: 'far-http-receive-ack',
    title: 'HTTP receives that carry their acks, 100 a request, broker 20 ms away',
    work: { ...batches('receive', 256), carriesAck: true },
    pace: pace(800, 48_000, 2),
    network: 'far',
    against: [{ peers: [RHEA_BRIDGE], atLeast: 1, instead: { carriesAck: false } }],
  },
];

type Opener = (stage: Stage, name: string, spec: Spec) => Promise<Endpoint>;

const asClient: Opener = (stage, name, { network }) => clientEndpoint(stage, name, { network });

const overHttp: Opener = async (stage, name, spec) => {
  const { network, work } = spec;
  if (name.startsWith(JAVA)) return asClient(stage, name, spec);
  if (work.job !== 'push') return httpEndpoint(stage, name, { network, args: spec.args });
  const queue = await (await stage.broker()).newQueue();
  const url = `http://127.0.0.1:${(await stage.worker('load').call('listen', {})).port}`;
  const config = join(tempFolder('webhook'), 'settings.json');
  writeFileSync(config, JSON.stringify({ webhooks: [{ queue, url, concurrency: work.inFlight }] }));
  const args = name === OURS ? ['--config', config] : [queue, url, String(work.inFlight)];
  return { ...(await httpEndpoint(stage, name, { args })), queue };
};

function rowsOf(group: Group, open: Opener, specs: Spec[]): Row[] {
  return specs.map((spec) => ({
    group,
    name: spec.name,
    title: spec.title,
    async run(stage) {
      const broker = await stage.broker();
      const contenders = [];
      for (const { peers, instead } of [{ peers: [OURS] }, ...spec.against]) {
        for (const name of peers) {
          const endpoint = await open(stage, name, spec);
          const isWarm = stage.warm(endpoint.pid, spec.work.job);
          contenders.push({ ...checked(broker, endpoint, { ...spec.work, ...instead }), isWarm });
        }
      }
      const results = await broker.besideIdleSessions(spec.idleSessions ?? 0, () =>
        race(contenders, spec.pace, stage.plan),
      );
      const findings = spec.against.map(({ peers, atLeast }) =>
        ratio(results, peers, atLeast ? { atLeast } : undefined),
      );
      return { findings, results };
    },
  }));
}

export const THROUGHPUT_ROWS = [
  ...rowsOf('client', asClient, CLIENT),
  ...rowsOf('send', overHttp, SEND),
  ...rowsOf('receive', overHttp, RECEIVE),
  ...rowsOf('push', overHttp, PUSH),
  ...rowsOf('network', asClient, [TLS_CLIENT]),
  ...rowsOf('network', overHttp, NETWORK),
];
