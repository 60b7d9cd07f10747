import { basename, dirname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import type { CommandLine } from '../support/command.js';
import { freePort } from '../support/free-port.js';
import { GatewayProcess } from '../support/gateway-process.js';
import { javaCommand } from '../support/java.js';
import { Broker } from './broker.js';
import { Worker } from './worker.js';

export const OURS = 'corewire';
const READY_POLL_MS = 10;

const pathOf = (relative: string): string => fileURLToPath(new URL(relative, import.meta.url));

export interface Plan {
  rounds: number;
  /** Scales every warm-up, round and count. Below 1 the figures only show that the row works. */
  scale: number;
}

/** Starts the processes that rows ask for, and ends them. */
export class Stage {
  readonly plan: Plan;
  /** Where the row's corewire process writes its CPU profile. */
  profile: string | undefined;
  #stops: (() => Promise<unknown>)[] = [];
  #broker: Promise<Broker> | undefined;
  #javaClient: Worker | undefined;

  constructor(plan: Plan) {
    this.plan = plan;
  }

  broker(): Promise<Broker> {
    return (this.#broker ??= Broker.start());
  }

  /** One JVM serves every row, since the client's many paths take long to compile. */
  javaClient(): Worker {
    return (this.#javaClient ??= javaWorker('ClientBench'));
  }

  javaCodec(): Worker {
    return this.#untilRowEnds(javaWorker('CodecBench'));
  }

  worker(script: string, args: string[] = [], isProfiled = args[0] === OURS): Worker {
    return this.#untilRowEnds(
      new Worker([...this.#node(isProfiled), pathOf(`workers/${script}.mjs`), ...args]),
    );
  }

  /** The gateway with its default settings, or the bridge on the named library. */
  async server(name: string): Promise<GatewayProcess> {
    const program =
      name === OURS ? [pathOf('../../dist/bin/main.js'), 'serve'] : [pathOf('workers/bridge.mjs'), name];
    const broker = (await this.broker()).artemis.url;
    const server = new GatewayProcess(await freePort(), {
      broker,
      command: [...this.#node(name === OURS), ...program],
    });
    this.#stops.push(() => server.terminate());
    // Its own wait polls too seldom to time a start by, but reports a failure.
    const started = server.start();
    const poll = async (): Promise<void> => {
      while (server.pid !== undefined && !(await server.isReady())) await sleep(READY_POLL_MS);
      if (server.pid === undefined) await started;
    };
    await Promise.race([started, poll()]);
    return server;
  }

  async endRow(): Promise<void> {
    await Promise.all(this.#stops.splice(0).map((stop) => stop()));
  }

  /** A later row starts what it needs afresh. */
  async close(): Promise<void> {
    const [broker, javaClient] = [this.#broker, this.#javaClient];
    this.#broker = this.#javaClient = undefined;
    await this.endRow();
    await javaClient?.stop();
    await (await broker?.catch(() => undefined))?.stop();
  }

  #untilRowEnds(worker: Worker): Worker {
    this.#stops.push(() => worker.stop());
    return worker;
  }

  #node(isProfiled: boolean): CommandLine {
    if (!isProfiled || this.profile === undefined) return [process.execPath];
    const target = [`--cpu-prof-dir=${dirname(this.profile)}`, `--cpu-prof-name=${basename(this.profile)}`];
    return [process.execPath, '--cpu-prof', ...target];
  }
}

function javaWorker(name: string): Worker {
  const { command, args } = javaCommand(`bench.${name}`, [], { fullSpeed: true });
  return new Worker([command, ...args]);
}
