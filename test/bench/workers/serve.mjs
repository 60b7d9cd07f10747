// The workers are plain JavaScript on the compiled product, so that no loader rewrites the measured code.
import { createInterface } from 'node:readline';

/** Answers each `{ job, ...arguments }` line of standard input with one line, and exits when the input ends. */
export async function serve(jobs) {
  for await (const line of createInterface(process.stdin)) {
    const request = JSON.parse(line);
    try {
      console.log(JSON.stringify({ result: (await jobs[request.job](request)) ?? {} }));
    } catch (error) {
      console.log(JSON.stringify({ error: error.stack }));
    }
  }
  process.exit(0);
}

export async function timed(work) {
  const start = performance.now();
  await work();
  return { seconds: (performance.now() - start) / 1000 };
}
