import {
  checked,
  clientEndpoint,
  type Endpoint,
  httpEndpoint,
  JAVA,
  JAVA_BATCHING,
  type Work,
} from './endpoints.js';
import { ratio, type Row } from './findings.js';
import { type Pace, race } from './rounds.js';
import { OURS, type Stage } from './stage.js';

const KIB = 1024;
const MIB = 1024 * KIB;
const BRIDGES = ['rhea bridge', 'stompit bridge'];

interface Spec {
  name: string;
  title: string;
  work: Work;
  pace: Pace;
  /** corewire is compared with the fastest of each group. */
  against: { peers: string[]; atLeast?: number }[];
}

const long = (step: number, maxCount: number): Pace => ({
  // V8 is still compiling a server after 20,000 requests, and does so on the same two cores.
  warmUpSeconds: 10,
  roundSeconds: 1,
  step,
  maxCount,
});
const short = (step: number, maxCount: number): Pace => ({
  warmUpSeconds: 1.5,
  roundSeconds: 0.4,
  step,
  maxCount,
});

const CLIENT_PEERS = [{ peers: [JAVA] }, { peers: ['rhea'] }];

const CLIENT: Spec[] = [
  {
    name: 'client-send',
    title: 'Client sends, 256 B',
    work: { job: 'send', size: 256, batch: 1, inFlight: 1000 },
    pace: long(1000, 40_000),
    against: [
      { peers: [JAVA, JAVA_BATCHING], atLeast: 1.3 },
      { peers: ['rhea'], atLeast: 2 },
    ],
  },
  {
    name: 'client-receive',
    title: 'Client receives, 256 B',
    work: { job: 'receive', size: 256, batch: 1, inFlight: 1000 },
    pace: long(1000, 30_000),
    against: [
      { peers: [JAVA], atLeast: 1 },
      { peers: ['rhea'], atLeast: 2 },
    ],
  },
  ...(['send', 'receive'] as const).flatMap((job) => [
    {
      name: `client-${job}-4k`,
      title: `Client ${job}s, 4 KiB`,
      work: { job, size: 4 * KIB, batch: 1, inFlight: 1000 },
      pace: short(1000, 8000),
      against: CLIENT_PEERS,
    },
    {
      name: `client-${job}-1m`,
      title: `Client ${job}s, 1 MiB`,
      work: { job, size: MIB, batch: 1, inFlight: 8 },
      pace: short(8, 64),
      against: CLIENT_PEERS,
    },
  ]),
];

const HTTP: Spec[] = [
  {
    name: 'http-send',
    title: 'HTTP sends, 256 B',
    work: { job: 'send', size: 256, text: true, batch: 1, inFlight: 64 },
    pace: long(256, 40_000),
    against: [{ peers: BRIDGES, atLeast: 1.5 }],
  },
  {
    name: 'http-batch-send',
    title: 'HTTP sends, 100 a request',
    work: { job: 'send', size: 256, text: true, batch: 100, inFlight: 8 },
    pace: long(800, 40_000),
    against: [
      { peers: BRIDGES, atLeast: 2.5 },
      { peers: [JAVA, JAVA_BATCHING], atLeast: 1 },
    ],
  },
  {
    name: 'http-batch-receive',
    title: 'HTTP receives, 100 a request',
    work: { job: 'receive', size: 256, text: true, batch: 100, inFlight: 8 },
    pace: long(800, 16_000),
    against: [
      { peers: BRIDGES, atLeast: 2.5 },
      { peers: [JAVA], atLeast: 1 },
    ],
  },
  {
    name: 'http-send-4k',
    title: 'HTTP sends, 4 KiB',
    work: { job: 'send', size: 4 * KIB, text: true, batch: 1, inFlight: 64 },
    pace: short(256, 8000),
    against: [{ peers: BRIDGES }],
  },
  {
    name: 'http-send-1m',
    title: 'HTTP sends, 1 MiB',
    work: { job: 'send', size: MIB, text: true, batch: 1, inFlight: 8 },
    pace: short(8, 64),
    against: [{ peers: BRIDGES }],
  },
];

type Opener = (name: string) => Promise<Endpoint>;

function throughputRow({ name, title, work, pace, against }: Spec, opener: (stage: Stage) => Opener): Row {
  return {
    name,
    title,
    async run(stage) {
      const broker = await stage.broker();
      const open = opener(stage);
      const contenders = [];
      for (const name of [OURS, ...against.flatMap(({ peers }) => peers)])
        contenders.push(checked(broker, await open(name), work));
      const results = await race(contenders, pace, stage.plan);
      const findings = against.map(({ peers, atLeast }) =>
        ratio(results, peers, atLeast ? { atLeast } : undefined),
      );
      return { findings, results };
    },
  };
}

function overHttp(stage: Stage): Opener {
  const load = stage.worker('load');
  return (name) =>
    name.startsWith(JAVA)
      ? clientEndpoint(stage, name)
      : httpEndpoint(stage, name.replace(' bridge', ''), load);
}

export const THROUGHPUT_ROWS = [
  ...CLIENT.map((spec) => throughputRow(spec, (stage) => (name) => clientEndpoint(stage, name))),
  ...HTTP.map((spec) => throughputRow(spec, overHttp)),
];
