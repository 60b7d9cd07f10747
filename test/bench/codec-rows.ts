import { ratio, type Row } from './findings.js';
import { type Contender, type Pace, race } from './rounds.js';
import { OURS } from './stage.js';
import type { Worker } from './worker.js';

const PACE: Pace = { warmUpSeconds: 3, roundSeconds: 0.3, step: 1000, maxCount: 50_000_000 };

function contender(name: string, worker: Worker, job: string): Contender {
  return { name, pass: (count) => worker.call(job, { count }) };
}

function codecRow(job: string, title: string): Row {
  return {
    name: `codec-${job}`,
    title,
    async run(stage) {
      const contenders = [
        contender(OURS, stage.worker('codec', [OURS]), job),
        contender('Java CoreMessage', stage.javaCodec(), job),
        contender('rhea', stage.worker('codec', ['rhea']), job),
      ];
      const results = await race(contenders, PACE, stage.plan);
      return {
        findings: [
          ratio(results, ['Java CoreMessage'], { atLeast: 1 }),
          ratio(results, ['rhea'], { atLeast: 6 }),
        ],
      };
    },
  };
}

const buffers: Row = {
  name: 'buffers',
  title: 'Buffer writes and reads',
  async run(stage) {
    const contenders = [OURS, 'Buffer', 'smart-buffer'].map((name) =>
      contender(name, stage.worker('buffers', [name]), 'records'),
    );
    const results = await race(contenders, { ...PACE, warmUpSeconds: 1 }, stage.plan);
    return {
      findings: [
        ratio(results, ['Buffer'], { atLeast: 0.8 }),
        ratio(results, ['smart-buffer'], { above: 1 }),
      ],
    };
  },
};

export const CODEC_ROWS = [
  codecRow('encode', 'Encode a message'),
  codecRow('decode', 'Decode a message'),
  buffers,
];
