import type { Int64 } from '../../../../codec/index.js';
import { sleep, time } from '../../../support/index.js';
import { queryQueue } from '../../admin/queues.js';
import { hasCode } from '../../errors.js';
import type { BrokerConsumer, WireDelivery } from '../session/broker-consumer.js';
import { syncWithin } from '../session/queue-browser.js';
import { BELIEF_MS, HEARTBEAT_MS, LATE_MS, PACE_MS } from '../timing.js';
import type { ClosedOn, Recovery, RecoveryTarget } from './recovery.js';
import { victimConditionOf } from './victim-condition.js';

/** The broker's default `max-delivery-attempts`. So many closes in a row get no pause. */
const QUICK_CLOSES = 10;
const MAX_CONSUMERS_AT_ONCE = 32;

function consumerClosedWarning(queue: string): string {
  return (
    `The broker closed the consumer of ${JSON.stringify(queue)}. The likely cause is an AMQP message that has no ` +
    'Core form: one with nested maps or lists in its body, or a timestamp or UUID property (AMQ222151 in the ' +
    "broker's log). That message follows the dead-letter rule, and the others come one at a time until it has passed"
  );
}

interface Plan {
  condition?: string;
  /** Whether a consumer that survives shows the cause to be gone. */
  isLast: boolean;
  isEmpty?: boolean;
}

/**
 * When the broker cannot send a message over Core, it closes the consumer as failed. Every message that the
 * consumer held loses a delivery attempt, and so does the next one, since the failed message took no credit.
 * Those are the victims, and trying again in the same way would dead-letter them with the cause.
 *
 * So messages are taken one at a time, each on a consumer of its own. A victim is taken under a filter that
 * leaves the cause alone. Only when the next message has all its attempts does the cause get to spend one.
 * If the filter lets the cause through as well, several consumers wait under it. The broker gives each a message in
 * turn, so the victim goes to another one than the cause.
 */
export class CloseRecovery implements Recovery {
  isActive = false;
  #closedAt = -Infinity;
  /** No message is asked for before this time. */
  #resumesAt = 0;
  /** Nothing was ready, and a caller that can wait need not look again before this time. */
  #looksAgainAt = 0;
  /** The timestamps of those that have not come again, by id. */
  readonly #victims = new Map<Int64, Int64>();
  #lastVictimAt = 0;
  #closesInARow = 0;
  #consumersAtOnce = 1;
  #hasRivals = false;
  #lastCondition: string | undefined;

  /** Victims that have not come again for long have gone to another consumer. */
  get isRecent(): boolean {
    return this.isActive && time.now() - this.#lastVictimAt < BELIEF_MS;
  }

  /** What to tell a caller that began to wait at `since`, if the recovery concerned it. */
  warningFor(queue: string, since: number): string | undefined {
    return this.isActive || this.#closedAt > since ? consumerClosedWarning(queue) : undefined;
  }

  /** The broker gives no reason. If the queue and the session are still there, it was a message that it could not send. */
  async closed({ state, session, queue }: ClosedOn, victims: Iterable<WireDelivery>): Promise<boolean> {
    // Another consumer of the present step may get a victim again before the broker has answered.
    if (!this.isActive) this.#victims.clear();
    for (const { id, message } of victims) this.#victims.set(id, message.timestamp);
    if ((await queryQueue(state.session, queue)) === undefined) {
      this.#end();
      return false;
    }
    // A session that an operator closes loses its consumers first, and answers for a moment longer.
    if (!this.isActive) await sleep(PACE_MS / 2);
    const answered = session.ping();
    session.suspect(HEARTBEAT_MS);
    await answered;
    this.isActive = true;
    this.#closedAt = this.#lastVictimAt = time.now();
    const pauses = ++this.#closesInARow - QUICK_CLOSES;
    if (pauses > 0) this.#resumesAt = this.#closedAt + Math.min(PACE_MS * 2 ** (pauses - 1), LATE_MS);
    state.emit('consumerClosed', queue, consumerClosedWarning(queue));
    return true;
  }

  nextStepAt(isUrgent: boolean): number {
    return isUrgent ? this.#resumesAt : Math.max(this.#resumesAt, this.#looksAgainAt);
  }

  #end(): void {
    this.isActive = this.#hasRivals = false;
    this.#victims.clear();
    this.#closesInARow = 0;
    this.#consumersAtOnce = 1;
  }

  async step(target: RecoveryTarget): Promise<boolean> {
    if (!this.isRecent) this.#victims.clear();
    const plan = await this.#plan(target).catch((error: unknown): Plan => {
      if (hasCode(error, 'QUEUE_DOES_NOT_EXIST')) return { isLast: true, isEmpty: true };
      throw error;
    });
    if (plan !== undefined) {
      const consumers = await target.openEmpty(plan.condition, this.#consumersAtOnce);
      await fetchOneEach(consumers, target.timeoutMs);
      const survivors = consumers.filter(({ error }) => error === undefined);
      const fetched = survivors.flatMap(({ unsettled }) => unsettled.first ?? []);
      if (survivors.length < consumers.length && fetched.length === 0) {
        if (plan.condition !== undefined)
          this.#consumersAtOnce = Math.min(2 * this.#consumersAtOnce, MAX_CONSUMERS_AT_ONCE);
        return true;
      }
      if (plan.isLast && (fetched.length > 0 || plan.isEmpty)) this.#end();
      if (fetched.length > 0) {
        for (const { id } of fetched) if (this.#victims.delete(id)) this.#lastVictimAt = time.now();
        this.#closesInARow = 0;
        return true;
      }
    }
    this.#looksAgainAt = time.now() + PACE_MS;
    return false;
  }

  /** Undefined if nothing can be taken safely now. */
  async #plan(target: RecoveryTarget): Promise<Plan | undefined> {
    const head = await target.browser.peek({ pastUnsendable: true });
    if (head === undefined) {
      const [timestamp] = this.#victims.values();
      if (timestamp === undefined) return { isLast: true, isEmpty: true };
      return { condition: `AMQTimestamp = ${timestamp}`, isLast: false };
    }
    const [first] = head;
    if (first === undefined || first.deliveryCount === 0) {
      if (this.#victims.size === 0) return { isLast: true, isEmpty: first === undefined };
      // Victims that a rival has taken never come again, and waiting for them would keep the cause alive.
      if ((this.#hasRivals ||= await target.hasRivals())) return { isLast: false };
      // Under a redelivery delay the victims and the cause may be back at any moment.
      if (first === undefined) return undefined;
    }
    const condition = await victimConditionOf(target.browser, first, this.#lastCondition);
    return condition === undefined
      ? undefined
      : { condition: (this.#lastCondition = condition), isLast: false };
  }
}

/** Their credits go out together, once all are open. */
async function fetchOneEach(consumers: readonly BrokerConsumer[], timeoutMs: number): Promise<void> {
  if (consumers.length > 1) await Promise.allSettled(consumers.map(({ opened }) => opened));
  for (const consumer of consumers) consumer.allow(1);
  await Promise.all(consumers.map((consumer) => untilFetched(consumer, timeoutMs)));
}

/** The broker closes a failed consumer before it sends a marker that is asked for after the message came. */
async function untilFetched(consumer: BrokerConsumer, timeoutMs: number): Promise<void> {
  try {
    for (let spent = -1, markers = 0; markers < 2 || spent !== consumer.spent; markers++) {
      spent = consumer.spent;
      await syncWithin(consumer, timeoutMs);
      if (consumer.arriving) return;
      consumer.revoke();
    }
  } catch (error) {
    if (error !== consumer.error) throw error;
  }
}
