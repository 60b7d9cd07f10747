import { abortable, MAX_TIMER_MS, time } from '../support/index.js';
import { ClientError } from './errors.js';

/** Like `abortable`, with a time limit too. `what` is the thing that did not happen. */
export async function timeLimited<Result>(
  work: Promise<Result>,
  what: string,
  timeoutMs: number,
  signal?: AbortSignal,
): Promise<Result> {
  let timer: NodeJS.Timeout | undefined;
  const expiry = new Promise<never>((_, reject) => {
    if (timeoutMs > MAX_TIMER_MS) return;
    timer = time.setTimeout(
      () => reject(new ClientError('TIMEOUT', `${what} within ${timeoutMs} ms`)),
      timeoutMs,
    );
  });
  try {
    return await abortable(Promise.race([work, expiry]), signal);
  } finally {
    time.clearTimeout(timer);
  }
}
