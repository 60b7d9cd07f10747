import { join } from 'node:path';
import { outputOf } from './command.js';
import { freePort } from './free-port.js';
import { buildOnce, QUICK_START, runTool } from './java-build.js';
import { Jvm } from './jvm.js';
import { removeFolder, tempFolder } from './temp-folder.js';
import { until } from './until.js';

export const STOCK_VERSION = '2.40.0';

const START_LIMIT_MS = 170_000;
const JAVA_ARGS = [...QUICK_START, '-Xmx1g'].join(' ');

export interface StockArtemis {
  url: string;
  /** Takes Core, AMQP, STOMP, MQTT and OpenWire. */
  port: number;
  user: string;
  password: string;
  log(): string;
  dispose(): Promise<void>;
}

/**
 * A broker made by the release archive's own `artemis create`, with a login and its stock address and security
 * settings. It listens on one loopback port, and has no web console.
 */
export async function startStockArtemis(): Promise<StockArtemis> {
  const [home, folder, port] = [await unpackedArchive(), tempFolder('stock-artemis'), await freePort()];
  const [user, password] = ['app', 'app-secret'];
  const otherPorts = ['amqp', 'hornetq', 'mqtt', 'stomp'].map((protocol) => `--no-${protocol}-acceptor`);
  await outputOf(
    [
      'sh',
      join(home, 'bin/artemis'),
      ...['create', folder, '--silent', '--require-login', '--user', user, '--password', password],
      ...['--host', '127.0.0.1', '--default-port', String(port), ...otherPorts, '--no-web', '--no-autotune'],
    ],
    { env: { JAVA_ARGS } },
  );
  let log = '';
  const onLog = (line: string): void => void (log += `${line}\n`);
  const args = [`JAVA_ARGS=${JAVA_ARGS}`, 'sh', join(folder, 'bin/artemis'), 'run'];
  const jvm = new Jvm({ command: 'env', args }, { onJson: onLog, onLog });
  const isActive = (): boolean => {
    if (!jvm.alive) throw new Error(`The stock broker exited\n${log}`);
    return log.includes('AMQ221007');
  };
  await until(isActive, 'the stock broker', START_LIMIT_MS);
  const dispose = (): Promise<void> => jvm.kill().then(() => removeFolder(folder));
  return { url: `tcp://127.0.0.1:${port}`, port, user, password, log: () => log, dispose };
}

/** The folder of the release archive. */
export async function unpackedArchive(): Promise<string> {
  const folder = await buildOnce(`archive-${STOCK_VERSION}`, (draft) =>
    runTool('mvn', [
      '-B',
      '-q',
      'dependency:unpack',
      `-Dartifact=org.apache.activemq:apache-artemis:${STOCK_VERSION}:tar.gz:bin`,
      `-DoutputDirectory=${draft}`,
      `-DmarkersDirectory=${draft}`,
      '-Dmdep.overWriteReleases=true',
    ]),
  );
  return join(folder, `apache-artemis-${STOCK_VERSION}`);
}
