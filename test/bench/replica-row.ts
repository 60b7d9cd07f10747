import { setTimeout as sleep } from 'node:timers/promises';
import { GatewayCaller } from '../support/gateway.js';
import { ratio, type Row } from './findings.js';
import { alternate } from './rounds.js';
import { OURS } from './stage.js';

const JOB_MS = 200;
const RUN = 5;
const WITHOUT_GROUPS = 'corewire without groups';

/** Shows whether a replica whose worker is busy with a group keeps the other replica's worker waiting. */
export const SLOW_GROUPS: Row = {
  group: 'receive',
  name: 'replica-groups',
  title: 'Two replicas with one slow worker each, groups in runs of 5',
  async run(stage) {
    const broker = await stage.broker();
    const servers = [await stage.server(OURS), await stage.server(OURS, { args: [] })];
    const replicas = servers.map(({ url }) => new GatewayCaller(url));
    const count = 2 * RUN * Math.ceil(4 * stage.plan.scale);
    const results = await alternate(
      [{ name: OURS }, { name: WITHOUT_GROUPS }],
      stage.plan.rounds,
      async ({ name }) => {
        const queue = await broker.newQueue();
        const groupOf = (index: number) => (name === OURS ? `g${Math.floor(index / RUN)}` : undefined);
        await replicas[0]!.send(
          queue,
          Array.from({ length: count }, (_, body) => ({ body, groupId: groupOf(body) })),
        );
        let [left, endedAt] = [count, 0];
        const work = async (replica: GatewayCaller): Promise<void> => {
          while (left > 0) {
            const messages = await replica.receive(queue, { waitMs: JOB_MS });
            if (messages.length === 0) continue;
            await sleep(JOB_MS);
            if ((await replica.ack(messages)).status !== 200) throw new Error('An ack failed');
            [left, endedAt] = [left - 1, performance.now()];
          }
        };
        const startedAt = performance.now();
        await Promise.all(replicas.map(work));
        await broker.expectStored(queue, 0);
        return { rate: (1000 * count) / (endedAt - startedAt) };
      },
    );
    await Promise.all(replicas.map((replica) => replica.close()));
    return { findings: [ratio(results, [WITHOUT_GROUPS], { atLeast: 0.8 })] };
  },
};
