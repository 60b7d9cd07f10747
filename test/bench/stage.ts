import { basename, dirname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import type { CommandLine } from '../support/command.js';
import { freePort } from '../support/free-port.js';
import { GatewayProcess } from '../support/gateway-process.js';
import { javaCommand } from '../support/java.js';
import { Broker, type Network } from './broker.js';
import { Worker } from './worker.js';

export const OURS = 'corewire';
const READY_POLL_MS = 10;

const pathOf = (relative: string): string => fileURLToPath(new URL(relative, import.meta.url));

export interface Plan {
  rounds: number;
  /** Scales every warm-up, round and count. Below 1 the figures only show that the row works. */
  scale: number;
}

export interface ServerOptions {
  network?: Network;
  /** A server with arguments of its own ends with its row. */
  args?: string[];
}

/** Starts the processes that rows ask for, and ends them. Most serve many rows, since they take long to warm up. */
export class Stage {
  readonly plan: Plan;
  /** Where the row's corewire process writes its CPU profile. */
  profile: string | undefined;
  #rowStops: (() => Promise<unknown>)[] = [];
  #runStops: (() => Promise<unknown>)[] = [];
  #broker: Promise<Broker> | undefined;
  readonly #shared = new Map<string, unknown>();
  readonly #warmed = new Set<string>();

  constructor(plan: Plan) {
    this.plan = plan;
  }

  broker(): Promise<Broker> {
    return (this.#broker ??= Broker.start());
  }

  /** Whether this process was given this job before. From now on it was. */
  warm(pid: number | undefined, job: string): boolean {
    const wasWarm = this.#warmed.has(`${pid} ${job}`);
    this.#warmed.add(`${pid} ${job}`);
    return wasWarm;
  }

  javaWorker(name: string): Promise<Worker> {
    return this.#share(name, false, async () => {
      const { command, args } = await javaCommand(`bench.${name}`, [], { fullSpeed: true });
      return this.#stopLater(new Worker([command, ...args]), false);
    });
  }

  worker(script: string, args: string[] = [], isOurs = args[0] === OURS): Worker {
    const isProfiled = isOurs && this.profile !== undefined;
    return this.#share([script, ...args].join(' '), isProfiled, () =>
      this.#stopLater(
        new Worker([...this.#node(isProfiled), pathOf(`workers/${script}.mjs`), ...args]),
        isProfiled,
      ),
    );
  }

  /** The gateway with its default settings, or the bridge on the named library. */
  server(name: string, { network = 'loopback', args }: ServerOptions = {}): Promise<GatewayProcess> {
    const isProfiled = name === OURS && this.profile !== undefined;
    const endsWithRow = isProfiled || args !== undefined;
    return this.#share(`${name} ${network} ${args}`, endsWithRow, async () => {
      const program =
        name === OURS ? [pathOf('../../dist/bin/main.js'), 'serve'] : [pathOf('workers/bridge.mjs'), name];
      const broker = (await this.broker()).urls[network];
      const server = new GatewayProcess(await freePort(), {
        broker,
        args,
        command: [...this.#node(isProfiled), ...program],
      });
      (endsWithRow ? this.#rowStops : this.#runStops).push(() => server.terminate());
      await startPromptly(server);
      return server;
    });
  }

  async endRow(): Promise<void> {
    await Promise.all(this.#rowStops.splice(0).map((stop) => stop()));
  }

  /** A later row starts what it needs afresh. */
  async close(): Promise<void> {
    const broker = this.#broker;
    this.#broker = undefined;
    this.#shared.clear();
    await this.endRow();
    await Promise.all(this.#runStops.splice(0).map((stop) => stop()));
    await (await broker?.catch(() => undefined))?.stop();
  }

  #share<Process>(key: string, endsWithRow: boolean, start: () => Process): Process {
    if (!this.#shared.has(key)) this.#shared.set(key, start());
    if (endsWithRow) this.#rowStops.push(async () => this.#shared.delete(key));
    return this.#shared.get(key) as Process;
  }

  #stopLater(worker: Worker, endsWithRow: boolean): Worker {
    (endsWithRow ? this.#rowStops : this.#runStops).push(() => worker.stop());
    return worker;
  }

  #node(isProfiled: boolean): CommandLine {
    if (!isProfiled || this.profile === undefined) return [process.execPath];
    const target = [`--cpu-prof-dir=${dirname(this.profile)}`, `--cpu-prof-name=${basename(this.profile)}`];
    return [process.execPath, '--cpu-prof', ...target];
  }
}

async function startPromptly(server: GatewayProcess): Promise<void> {
  // Its own wait polls too seldom to time a start by, but reports a failure.
  const started = server.start();
  const poll = async (): Promise<void> => {
    while (server.pid !== undefined && !(await server.isReady())) await sleep(READY_POLL_MS);
    if (server.pid === undefined) await started;
  };
  await Promise.race([started, poll()]);
}
