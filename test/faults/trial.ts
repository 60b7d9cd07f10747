import { setTimeout as sleep } from 'node:timers/promises';
import { until, within } from '../support/until.js';
import { BROKER_STATE_FAULTS, refuseCredentials } from './broker-state-faults.js';
import { CALLER_FAULTS } from './caller-faults.js';
import type { Fault } from './fault.js';
import { LINK_FAULTS } from './link-faults.js';
import { GATEWAY_ENDINGS, PROCESS_FAULTS } from './process-faults.js';
import { Random } from './random.js';
import { RECOVERY_LIMIT_MS, type Rig } from './rig.js';

/** The faults that both gateways live through. */
export const SURVIVABLE_FAULTS = {
  ...PROCESS_FAULTS,
  ...LINK_FAULTS,
  ...BROKER_STATE_FAULTS,
  ...CALLER_FAULTS,
};
export const ALL_FAULTS = {
  ...SURVIVABLE_FAULTS,
  ...GATEWAY_ENDINGS,
  'credentials refused on reconnect': refuseCredentials,
};

/** Errors that a caller must never see, whatever breaks. */
const FORBIDDEN_ERRORS =
  /^(?:INTERNAL|PROTOCOL_ERROR|MALFORMED_FRAME|XA_ERROR|SECURITY_EXCEPTION|INVALID_.*|\d+)$/;
const EXAMPLES = 20;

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
    const { traffic, broker, brokers } = this.#rig;
    // Its connections to the primary would be counted.
    await brokers.backup.kill();
    await within(traffic.stopProducing(), 'the last sends', RECOVERY_LIMIT_MS);
    const { tick } = broker.status!.census!;
    const census = () => broker.status!.census!;
    await until(
      () => census().tick > tick + 1 && census().messages === 0,
      'empty queues',
      RECOVERY_LIMIT_MS,
    ).catch(() => this.problems.push(`${census().messages} messages are stuck on the broker`));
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
