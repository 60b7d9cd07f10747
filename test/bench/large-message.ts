// Run alone with: npm run build && npx tsx test/bench/large-message.ts
import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { sharedArtemis, uniqueName } from '../support/artemis.js';

export interface Transfer {
  seconds: number;
  mibPerSecond: number;
  /** Of the whole process, Node included. */
  peakResidentMib: number;
}

const CHILD = fileURLToPath(new URL('./large-message-child.mjs', import.meta.url));
const BUILT_CLIENT = new URL('../../dist/server/client/index.js', import.meta.url).href;

/** Sends one message and receives it, each in a plain Node process that runs the compiled client. */
export async function measureLargeMessage(
  url: string,
  { mib = 256, clientModule = BUILT_CLIENT } = {},
): Promise<{ send: Transfer; receive: Transfer }> {
  const queue = uniqueName('large');
  const run = async (direction: string): Promise<Transfer & { digest: string }> => {
    const args = [CHILD, clientModule, url, queue, direction, String(mib)];
    return JSON.parse((await promisify(execFile)(process.execPath, args)).stdout);
  };
  const { digest: sent, ...send } = await run('send');
  const { digest: received, ...receive } = await run('receive');
  if (sent !== received) throw new Error('The body that came back is not the one that was sent');
  return { send, receive };
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  console.table(await measureLargeMessage((await sharedArtemis()).url));
}
