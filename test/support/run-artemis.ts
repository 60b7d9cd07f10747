import { join, relative } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { startArtemis } from './artemis.js';
import { HOW_TO_GET_JAVA, javaAvailable } from './java.js';
import { TARGET } from './java-build.js';

/** What `artemis create` sets up, and the embedded broker too. */
const AS_A_NEW_BROKER = { deadLetterAddress: 'DLQ', expiryAddress: 'ExpiryQueue', maxDeliveryAttempts: 10 };

async function serve(): Promise<void> {
  const { values } = parseArgs({ options: { port: { type: 'string', default: '61616' } } });
  const port = Number(values.port);
  if (!Number.isInteger(port) || port < 1 || port > 65_535) {
    throw new Error(`--port takes a number from 1 to 65535, not "${values.port}".`);
  }
  if (!javaAvailable()) throw new Error(`Artemis needs Java. ${HOW_TO_GET_JAVA}`);

  console.log('Starting Artemis. The first start downloads it with Maven.');
  const dataFolder = join(TARGET, `data-${port}`);
  let ready = false;
  const artemis = await startArtemis({
    port,
    dataFolder,
    addressSettings: { '#': AS_A_NEW_BROKER },
    onLog: (line) => ready && console.error(line),
  });
  ready = true;
  console.log(`Artemis ${artemis.version} is listening on ${artemis.url} (pid ${artemis.pid}).`);
  console.log(`Its journal is in ${relative('.', dataFolder)}. Ctrl-C stops it.`);

  let stopping = false;
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => (stopping = true));
  while (!stopping && artemis.pid !== undefined) await sleep(100);
  if (!stopping) throw new Error('Artemis has exited.');
  await artemis.stop();
}

try {
  await serve();
} catch (error) {
  console.error(error instanceof Error ? error.message : error);
  process.exitCode = 1;
}
