import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { javaUrl, writeBrokerConfig } from './artemis-config.js';
import type { ArtemisOptions } from './artemis-options.js';
import { CURRENT_VERSION, defaultVersion, releaseLibraries } from './artemis-releases.js';
import { freePort } from './free-port.js';
import { javaCommand } from './java.js';
import { Jvm } from './jvm.js';
import { withTail } from './log-tail.js';
import { removeFolder, tempFolder } from './temp-folder.js';
import { until } from './until.js';

export type { ArtemisOptions } from './artemis-options.js';
export { CURRENT_VERSION, OLD_VERSION } from './artemis-releases.js';

/** Settings for a broker that comes to have thousands of queues, each of which a scan visits. */
export const AMONG_MANY_QUEUES = { messageExpiryScanPeriod: 3000 };

const START_LIMIT_MS = 120_000;
const LOG_LIMIT = 1 << 20;
/** Logged for every new queue that has no dead-letter or expiry address. */
const ROUTINE_WARNING = /AMQ22216[56]/;
/** Artemis starts without a declared queue or address that it cannot deploy. */
const FAILED_DECLARATION = /AMQ22227[45]/;

export interface BrokerStatus {
  /** As the broker itself reports it. */
  version: string;
  /** Whether it accepts clients. A waiting backup does not. */
  active: boolean;
  /** Backups that it knows of. */
  backups: number;
  /** Other cluster nodes that it is connected to. */
  bridges: number;
  /** For the user that the JVM flag `-DcensusUser` names, while it is active. `tick` rises with each count. */
  census?: Record<'tick' | 'messages' | 'connections' | 'sessions' | 'consumers' | 'branches', number>;
}

/** A real broker in a JVM of its own. */
export class Artemis {
  readonly port: number;
  readonly url: string;
  /** `url` with the stores that a Java client needs for TLS. */
  readonly javaUrl: string;
  readonly version: string;
  /** The last MiB of its warnings and errors, across restarts. */
  log = '';
  /** Undefined while it is down. */
  status: BrokerStatus | undefined;
  readonly #options: ArtemisOptions;
  readonly #folder = tempFolder('artemis');
  #jvm: Jvm | undefined;

  constructor(port: number, options: ArtemisOptions) {
    this.port = port;
    this.url = `tcp://127.0.0.1:${port}`;
    this.javaUrl = javaUrl(port, options);
    this.version = options.version ?? defaultVersion();
    this.#options = options;
    writeBrokerConfig(this.#folder, port, options);
  }

  get pid(): number | undefined {
    return this.#jvm?.alive ? this.#jvm.pid : undefined;
  }

  /** Starts it on the same port and journal as before. */
  async start(): Promise<void> {
    if (this.#jvm?.alive) throw new Error(`Artemis is already running on port ${this.port}`);
    const jvm = await this.#launch();
    this.#jvm = jvm;
    const started = (): boolean => {
      if (!jvm.alive) throw new Error('It exited');
      if (FAILED_DECLARATION.test(this.log)) throw new Error('Its configuration is at fault');
      return this.status !== undefined && (this.status.active || this.#options.backup === true);
    };
    try {
      await until(started, 'it', START_LIMIT_MS);
    } catch (error) {
      await jvm.kill();
      throw new Error(`Artemis did not start on port ${this.port}. ${error}\n${this.log}`, { cause: error });
    }
  }

  /** Shuts it down cleanly, which tells its clients. */
  async stop(): Promise<void> {
    if (!this.#jvm?.alive) return;
    this.thaw();
    this.#jvm.writeLine('stop');
    await this.#jvm.waitForExit();
  }

  /** Changes a user's password until the next restart. It takes effect a moment later. */
  setPassword(user: string, password: string): void {
    this.#jvm?.writeLine(['password', user, password].join('\t'));
  }

  async kill(): Promise<void> {
    await this.#jvm?.kill();
  }

  async restart(): Promise<void> {
    await this.stop();
    await this.start();
  }

  /** Suspends the process. Its sockets stay open and silent. */
  freeze(): void {
    this.#jvm?.signal('SIGSTOP');
  }

  thaw(): void {
    this.#jvm?.signal('SIGCONT');
  }

  /** Ends it at once and deletes its data. */
  async dispose(): Promise<void> {
    await this.kill();
    removeFolder(this.#folder);
  }

  async #launch(): Promise<Jvm> {
    const { fullSpeed, jvmArgs = [], properties, onLog } = this.#options;
    const propertiesFlag = `-Dbroker.properties=${join(this.#folder, 'broker.properties')}`;
    const command = await javaCommand('Broker', [this.#folder], {
      fullSpeed,
      jvmArgs: properties ? [propertiesFlag, ...jvmArgs] : jvmArgs,
      libraries: this.version === CURRENT_VERSION ? undefined : await releaseLibraries(this.version),
    });
    const jvm = new Jvm(command, {
      onJson: (line) => (this.status = JSON.parse(line)),
      onLog: (line) => {
        if (ROUTINE_WARNING.test(line)) return;
        this.log = withTail(this.log, `${line}\n`, LOG_LIMIT);
        onLog?.(line);
      },
    });
    void jvm.exited.then(() => (this.status = undefined));
    return jvm;
  }
}

export async function startArtemis(options: ArtemisOptions = {}): Promise<Artemis> {
  const artemis = new Artemis(options.port ?? (await freePort()), options);
  await artemis.start();
  return artemis;
}

/** Other tests use this broker too, so it offers no way to stop it. */
export type SharedArtemis = Pick<Artemis, 'url' | 'port' | 'version'>;

let shared: Promise<SharedArtemis> | undefined;

/** The broker that the test runner started, or one that lasts as long as this process. */
export function sharedArtemis(): Promise<SharedArtemis> {
  const url = process.env.SHARED_ARTEMIS_URL;
  if (url) return Promise.resolve({ url, port: Number(new URL(url).port), version: defaultVersion() });
  shared ??= startArtemis().then(({ url, port, version }) => ({ url, port, version }));
  return shared;
}

/** `prefix.<random>`: a prefix such as `dlq` picks that match's address settings. */
export function uniqueName(prefix = 'queue'): string {
  return `${prefix.replace(/\.$/, '')}.${randomBytes(6).toString('hex')}`;
}
