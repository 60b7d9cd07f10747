import { time } from '../../../support/index.js';
import { narrowed } from '../../admin/filters.js';
import { queueInfoOf } from '../../admin/queues.js';
import { hasCode } from '../../errors.js';
import { timeLimited } from '../../time-limit.js';
import { BELIEF_MS } from '../timing.js';
import type { BrokerConsumer, WireDelivery } from './broker-consumer.js';
import type { ConsumerSession } from './consumer-session.js';

/** How many messages in a row the broker may fail to send before a browser takes that for the queue's end. */
export const MAX_SKIPPED_IN_A_ROW = 256;

export interface PeekOptions {
  /** Narrows the consumer's filter. */
  condition?: string | undefined;
  /** The look ends with the message that crosses this size. By default that is the first. */
  bytes?: number | undefined;
  /** The broker stops a browser at a message that it cannot send. With this, markers make it go on. */
  pastUnsendable?: boolean | undefined;
}

/** Looks at the head of a consumer's queue, which costs no message a delivery. */
export class QueueBrowser {
  readonly #session: ConsumerSession;
  readonly #queue: string;
  readonly #filter: string | undefined;
  #refusedUntil = 0;

  constructor(session: ConsumerSession, queue: string, filter: string | undefined) {
    this.#session = session;
    this.#queue = queue;
    this.#filter = filter;
  }

  /** Copies of the first messages that are ready. Undefined if the login may not browse. */
  async peek({ condition, bytes = 1, pastUnsendable }: PeekOptions = {}): Promise<
    WireDelivery[] | undefined
  > {
    if (time.now() < this.#refusedUntil) return undefined;
    const filter = condition === undefined ? this.#filter : narrowed(this.#filter ?? '', condition);
    const browser = this.#session.openConsumer(this.#queue, { filter, browse: true });
    try {
      browser.allow(bytes);
      await this.#untilFirstOrEnd(browser);
      if (pastUnsendable && browser.unsettled.size === 0) {
        const { messageCount = 0 } = queueInfoOf(await browser.opened) ?? {};
        for (let count = Math.min(messageCount, MAX_SKIPPED_IN_A_ROW); count > 1; count--) browser.prompt();
        if (messageCount > 0) await this.#untilFirstOrEnd(browser);
      }
      return [...browser.unsettled];
    } catch (error) {
      if (!hasCode(error, 'SECURITY_EXCEPTION')) throw error;
      // The broker logs each refusal.
      this.#refusedUntil = time.now() + BELIEF_MS;
      return undefined;
    } finally {
      void browser.close();
    }
  }

  async #untilFirstOrEnd(browser: BrokerConsumer): Promise<void> {
    while (!(await syncWithin(browser, this.#session.timeoutMs)) && browser.unsettled.size === 0);
  }
}

/** Like `sync`, but rejects if the consumer goes or the marker is late. */
export async function syncWithin(consumer: BrokerConsumer, timeoutMs: number): Promise<boolean> {
  const isDrained = await timeLimited(
    consumer.sync(),
    'The broker did not say whether it has messages',
    timeoutMs,
  );
  if (consumer.error) throw consumer.error;
  return isDrained;
}
