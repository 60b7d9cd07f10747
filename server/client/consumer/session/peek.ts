import { queueInfoOf } from '../../admin/queues.js';
import { hasCode } from '../../errors.js';
import type { BrokerConsumer, WireDelivery } from './broker-consumer.js';
import type { ConsumerSession } from './consumer-session.js';
import { noAnswerError } from '../prefetch-buffer.js';

/** How many messages in a row the broker may fail to send before a browser takes that for the queue's end. */
export const MAX_SKIPPED_IN_A_ROW = 256;

export interface PeekTarget {
  session: ConsumerSession;
  queue: string;
  filter: string | undefined;
  timeoutMs: number;
}

/**
 * A copy of the first message that is ready, which costs it no delivery. The broker stops a browser at a message
 * that it cannot send. With `pastUnsendable`, markers make it go on.
 */
export async function peek(
  { session, queue, filter, timeoutMs }: PeekTarget,
  pastUnsendable: boolean,
): Promise<WireDelivery | undefined> {
  const browser = session.openConsumer(queue, { filter, browse: true });
  const look = async (markers: number): Promise<WireDelivery | undefined> => {
    for (let count = 0; count < markers; count++) browser.sync();
    await untilSynced(browser, timeoutMs, () => browser.arrived.length > 0);
    return browser.arrived[0];
  };
  try {
    browser.allow(1);
    const first = await look(1);
    if (first !== undefined || !pastUnsendable) return first;
    return await look(Math.min(queueInfoOf(await browser.opened)?.messageCount ?? 0, MAX_SKIPPED_IN_A_ROW));
  } finally {
    void browser.close();
  }
}

/** Looks at the head of one queue, for the times when a marker is no proof that the queue is empty. */
export class Lookout {
  readonly target: PeekTarget;
  #mayBrowse = true;

  constructor(target: PeekTarget) {
    this.target = target;
  }

  /** Undefined if the login may not browse. */
  async hasReadyMessage(): Promise<boolean | undefined> {
    try {
      if (this.#mayBrowse) return (await peek(this.target, false)) !== undefined;
    } catch (error) {
      if (!hasCode(error, 'SECURITY_EXCEPTION')) throw error;
      this.#mayBrowse = false;
    }
    return undefined;
  }
}

/** Waits for the consumer's last marker, or for `isDone`. Rejects if the consumer goes. */
export async function untilSynced(
  consumer: BrokerConsumer,
  timeoutMs: number,
  isDone: () => boolean,
): Promise<void> {
  while (!consumer.isSynced && !isDone())
    if (!(await consumer.changed(undefined, timeoutMs))) throw noAnswerError(timeoutMs);
}
