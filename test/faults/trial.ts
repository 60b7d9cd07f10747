import { setTimeout as sleep } from 'node:timers/promises';
import { until } from '../support/until.js';
import { WITH_CORE_FORM, WITHOUT_CORE_FORM } from './amqp-sender.js';
import { BROKER_STATE_FAULTS, refuseCredentials } from './broker-state-faults.js';
import { CALLER_FAULTS } from './caller-faults.js';
import type { Fault } from './fault.js';
import { DEAD_LETTERS } from './lanes.js';
import { relieveLeakedAddresses } from './leaked-size.js';
import { LINK_FAULTS } from './link-faults.js';
import { failOverAndBack, GATEWAY_ENDINGS, loseNode, PROCESS_FAULTS } from './process-faults.js';
import { Random } from './random.js';
import { RECOVERY_LIMIT_MS, type Rig } from './rig.js';

/** Every fault that applies to this rig's brokers. */
export function faultsOf({ topology }: Rig): Record<string, Fault> {
  const own = topology.backup
    ? {
        ...BROKER_STATE_FAULTS,
        'broker failed over and back': failOverAndBack,
        'credentials refused on reconnect': refuseCredentials,
      }
    : { 'node lost, with its keys': loseNode };
  return { ...PROCESS_FAULTS, ...LINK_FAULTS, ...CALLER_FAULTS, ...GATEWAY_ENDINGS, ...own };
}

/** Whether both gateway processes live through it. */
export function isSurvivable(fault: Fault): boolean {
  return fault !== refuseCredentials && !Object.values(GATEWAY_ENDINGS).includes(fault);
}

/** Errors that a caller must never see, whatever breaks. */
const FORBIDDEN_ERRORS =
  /^(?:INTERNAL|PROTOCOL_ERROR|MALFORMED_FRAME|XA_ERROR|SECURITY_EXCEPTION|INVALID_.*|\d+)$/;
const EXAMPLES = 20;
const COUNTING_PAUSE_MS = 200;
const LEAK_CHECK_MS = 3000;

interface TrialOptions {
  /** How many messages must be confirmed before the fault after this many. */
  messagesDue?: (faults: number) => number;
  log?: (line: string) => void;
}

/** Injects faults into a rig's traffic, one at a time, and gathers what went wrong. */
export class Trial {
  faults = 0;
  readonly problems: string[] = [];
  readonly #rig: Rig;
  readonly #random: Random;
  readonly #messagesDue: (faults: number) => number;
  readonly #log: TrialOptions['log'];

  constructor(rig: Rig, seed: number, { messagesDue = () => 0, log }: TrialOptions = {}) {
    this.#messagesDue = messagesDue;
    this.#rig = rig;
    this.#random = new Random(seed, 'faults');
    this.#log = log;
  }

  /** Each of the faults once, in a seeded order. */
  async round(
    faults: Record<string, Fault>,
    { isLong = false, isEnough = (): boolean => false } = {},
  ): Promise<void> {
    const rig = this.#rig;
    await rig.flowing();
    for (const [name, inject] of this.#random.shuffled(Object.entries(faults))) {
      if (isEnough()) return;
      const start = performance.now();
      const flagged = rig.ledger.violations.length;
      rig.ledger.circumstance = `around fault ${++this.faults}, ${name}`;
      const random = new Random(this.#random.between(0, 2 ** 31), name);
      try {
        await inject({ rig, random, isLong, ...random.pick(rig.replicas) });
        await rig.flowing();
      } catch (cause) {
        throw new Error(`Fault ${this.faults}, ${name}: ${cause}`, { cause });
      }
      await sleep(random.between(0, 200));
      const isDue = (): boolean => rig.traffic.confirmed >= this.#messagesDue(this.faults);
      await until(isDue, 'the messages between two faults', RECOVERY_LIMIT_MS);
      const seconds = ((performance.now() - start) / 1000).toFixed(1);
      const news = rig.ledger.violations.slice(flagged).map(({ kind }) => kind);
      const verdict = news.length > 0 ? `; ${news.length} violations: ${[...new Set(news)].join(', ')}` : '';
      this.#log?.(
        `${this.faults}. ${name}: ${seconds} s, ${rig.traffic.confirmed} confirmed so far${verdict}`,
      );
    }
  }

  /** Ends the traffic once the queues are empty. The broker is not restarted, so a stuck message shows. */
  async drain(): Promise<void> {
    const rig = this.#rig;
    const { traffic, topology, amqp } = rig;
    // Its connections to the primary would be counted.
    await topology.backup?.kill();
    const errorsBefore = new Map(traffic.callers.errors);
    let isSending = true;
    const lastSends = traffic.stopProducing().finally(() => (isSending = false));
    const areSent = async (): Promise<boolean> => {
      await Promise.race([lastSends, sleep(LEAK_CHECK_MS)]);
      if (isSending) for (const note of await relieveLeakedAddresses(rig)) this.#log?.(note);
      return !isSending;
    };
    await until(areSent, 'the last sends', RECOVERY_LIMIT_MS).catch((cause) => {
      const errors = [...traffic.callers.errors].map(
        ([code, count]) => `${code} ${count - (errorsBefore.get(code) ?? 0)}`,
      );
      throw new Error(`${cause.message}. Errors meanwhile: ${errors.join(', ')}`, { cause });
    });
    amqp.close();
    const dead = `queue.${DEAD_LETTERS.queue}`;
    let left = 0;
    let emptyCounts = 0;
    // One count can miss a message that is passing from queue to queue.
    const isEmpty = async (): Promise<boolean> => {
      await sleep(COUNTING_PAUSE_MS);
      left = (await rig.total('broker', 'getTotalMessageCount')) - (await rig.total(dead, 'getMessageCount'));
      emptyCounts = left === 0 ? emptyCounts + 1 : 0;
      return emptyCounts === 3;
    };
    await until(isEmpty, 'empty queues', RECOVERY_LIMIT_MS).catch(async () => {
      const counts = await Promise.all(
        traffic.lanes.map(({ queue }) => rig.total(`queue.${queue}`, 'getMessageCount')),
      );
      const queues = traffic.lanes.filter((_, index) => counts[index]! > 0).map(({ queue }) => queue);
      this.problems.push(`${left} messages are stuck on the broker, in ${queues.join(', ')}`);
    });
    const missing =
      amqp.confirmedWithoutCoreForm - (await rig.total(dead, 'countMessages', [WITHOUT_CORE_FORM]));
    if (missing > 0)
      this.problems.push(`${missing} messages with no Core form are not among the dead letters`);
    const good = await rig.total(dead, 'countMessages', [WITH_CORE_FORM]);
    if (good > 0) this.problems.push(`${good} good messages are among the dead letters`);
    await traffic.stop();
  }

  /** Closes the ledger, and gives every problem found. */
  verdict(): string[] {
    const { ledger, traffic } = this.#rig;
    const violations = ledger.close();
    const errors = [...traffic.callers.errors].filter(([code]) => FORBIDDEN_ERRORS.test(code));
    return [
      ...this.problems,
      ...errors.map(([code, count]) => `${count} requests were answered ${code}`),
      ...violations.slice(0, EXAMPLES).map(({ kind, detail }) => `${kind}: message ${detail}`),
      ...(violations.length > EXAMPLES ? [`and ${violations.length - EXAMPLES} more violations`] : []),
    ];
  }
}
