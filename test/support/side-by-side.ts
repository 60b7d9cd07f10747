import { availableParallelism, cpus } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';

const FIXED = Number(process.env.TEST_JOBS);
const LEAST = FIXED || Math.min(availableParallelism() + 1, 6);
const MOST = FIXED || LEAST + 3;
const LOOK_MS = 500;
/** How much of one core must have been idle for a further job to start. */
const SPARE_CORES = 0.25;

const idleMs = (): number => cpus().reduce((sum, { times }) => sum + times.idle, 0);

/** Runs the jobs in their order, a few at a time. Many mostly wait, so a few more start while cores lie idle. */
export async function runSideBySide<Job>(jobs: Job[], run: (job: Job) => Promise<void>): Promise<void> {
  const running = new Set<Promise<unknown>>();
  const hasSpareCores = async (): Promise<boolean> => {
    const before = idleMs();
    await sleep(LOOK_MS);
    return idleMs() - before > SPARE_CORES * LOOK_MS;
  };
  for (const job of jobs) {
    while (running.size >= LEAST) {
      const isSpare = await Promise.race([hasSpareCores(), ...running]);
      if (isSpare === true && running.size < MOST) break;
    }
    const ended: Promise<void> = run(job).finally(() => running.delete(ended));
    running.add(ended);
  }
  await Promise.all(running);
}
