import { ratio, type Row } from './findings.js';
import { type Contender, type Pace, race } from './rounds.js';
import { OURS } from './stage.js';
import type { Worker } from './worker.js';

const PACE: Pace = { warmUpSeconds: 3, step: 1000, maxCount: 50_000_000 };
const JAVA_CODEC = 'Java CoreMessage';

function contender(name: string, worker: Worker, job: string): Contender {
  return { name, pass: (count) => worker.call(job, { count }) };
}

/** `peers` gives the least ratio that is aimed for against each. */
function codecRow(name: string, title: string, job: string, peers: Record<string, number | undefined>): Row {
  return {
    group: 'codec',
    name,
    title,
    async run(stage) {
      const contenders = await Promise.all(
        [OURS, ...Object.keys(peers)].map(async (who) =>
          contender(
            who,
            who === JAVA_CODEC ? await stage.javaWorker('CodecBench') : stage.worker('codec', [who]),
            job,
          ),
        ),
      );
      const results = await race(contenders, PACE, stage.plan);
      return {
        findings: Object.entries(peers).map(([peer, atLeast]) =>
          ratio(results, [peer], atLeast ? { atLeast } : undefined),
        ),
      };
    },
  };
}

const buffers: Row = {
  group: 'codec',
  name: 'buffers',
  title: 'Buffer writes and reads',
  async run(stage) {
    const contenders = [OURS, 'Buffer', 'smart-buffer'].map((name) =>
      contender(name, stage.worker('buffers', [name]), 'records'),
    );
    const results = await race(contenders, { ...PACE, warmUpSeconds: 0.5 }, stage.plan);
    return {
      findings: [
        ratio(results, ['Buffer'], { atLeast: 0.8 }),
        ratio(results, ['smart-buffer'], { above: 1 }),
      ],
    };
  },
};

export const CODEC_ROWS = [
  codecRow('codec-encode', 'Encode a message, into a reused buffer', 'encode', { [JAVA_CODEC]: 1 }),
  codecRow('codec-encode-new', 'Encode a message, into a new buffer', 'encodeNew', {
    [JAVA_CODEC]: undefined,
    rhea: undefined,
  }),
  codecRow('codec-decode', 'Decode a message', 'decode', { [JAVA_CODEC]: 1, rhea: 6 }),
  buffers,
];
