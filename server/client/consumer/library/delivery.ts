import type { CoreMessage, Routing } from '../../../../codec/index.js';
import { abortable, ignore } from '../../../support/index.js';
import type { LinkedList, ListNode } from '../../../support/index.js';
import type { CallOptions } from '../../options.js';
import { ClientError } from '../../errors.js';
import { createMessage, readPayload } from '../../producer/create-message.js';
import type { MessageOptions, Payload } from '../../producer/create-message.js';
import { sendResultOf } from '../../producer/send-result.js';
import type { SendResult } from '../../producer/send-result.js';
import { traceSends, traceSettle } from '../../tracing.js';
import { warnOfUnknownOptions, warnOnce, type OptionNames } from '../../unknown-options.js';
import { ackWithSends, routedSendsOf } from '../settling/ack-with-sends.js';
import type { Settlement } from '../settling/committer.js';
import type { WireDelivery } from '../session/broker-consumer.js';
import { rejectWarningOf } from '../settling/dead-letter.js';
import { ReceivedMessage } from './received-message.js';
import type { SettleOptions } from '../engine/settlements.js';
import type { SharedConsumer } from '../engine/shared-consumer.js';

export interface NackOptions extends CallOptions {
  /**
   * Keeps the message, and gives it back only after this time or when the consumer closes. The call then
   * resolves at once.
   */
  delayMs?: number | undefined;
}

export interface RejectOptions extends CallOptions {
  /** Stored in the dead letter's property `corewireRejectReason`, cut to 1,024 characters. */
  reason?: string | undefined;
}

const NACK_OPTIONS: OptionNames<NackOptions> = { delayMs: true, signal: true };
const REJECT_OPTIONS: OptionNames<RejectOptions> = { reason: true, signal: true };

/** A message to send with an ack: its queue or topic, its body, and the options of a send. */
export type AddressedPayload = ({ queue: string } | { topic: string }) & { body?: Payload } & MessageOptions;

/** An attempt to settle a delivery. */
export interface Settling {
  operation: Settlement | 'delayed nack' | 'reject' | 'ack and send';
  done: Promise<void>;
}

/** A message that stays on its queue until it is acked. Each call resolves once the broker has confirmed. */
export class Delivery<Content = unknown> extends ReceivedMessage<Content> {
  readonly #delivery: WireDelivery;
  readonly #consumer: SharedConsumer;
  readonly #link: ListNode<Delivery> | undefined;
  readonly #onSettling: ((settling: Settling) => void) | undefined;

  /** `unsettled` holds what the consumer has given out, oldest first. A worker's deliveries are in no such list. */
  constructor(
    delivery: WireDelivery,
    consumer: SharedConsumer,
    unsettled: LinkedList<Delivery> | undefined,
    onSettling?: (settling: Settling) => void,
  ) {
    super(delivery, consumer.state.settings.maxInlineBytes);
    this.#delivery = delivery;
    this.#consumer = consumer;
    this.#link = unsettled?.push(this);
    this.#onSettling = onSettling;
  }

  /** Removes the message from its queue. */
  ack(options?: CallOptions): Promise<void> {
    return abortable(this.#settle('ack'), options?.signal);
  }

  /**
   * For a worker, which goes on without the broker's answer.
   * @internal
   */
  ackLazily(): void {
    void this.#settle('ack', { isLazy: true });
  }

  /**
   * Acks this message and sends others, in one transaction. If a send is refused, nothing is sent, and the
   * message can still be settled.
   */
  async ackAndSend(
    payloads: readonly AddressedPayload[],
    { signal }: CallOptions = {},
  ): Promise<SendResult[]> {
    const { state, settlements } = this.#consumer;
    const deliveries = [this.#delivery];
    settlements.check(deliveries);
    let results: SendResult[] = [];
    const commit = async (): Promise<void> => {
      const sends = await Promise.all(payloads.map(sendOf));
      await traceSends(sends, async () => {
        const routed = await routedSendsOf(state, sends);
        await ackWithSends(state, deliveries, routed);
        results = routed.map(({ route, message }) => sendResultOf(route, message));
      });
    };
    await abortable(this.#begin('ack and send', settlements.ackIn(deliveries, commit())), signal);
    this.#unlink();
    return results;
  }

  /** Acks this message and every unsettled one that its consumer gave out before it. In a worker, only this. */
  ackUpTo(options?: CallOptions): Promise<void> {
    const earlier = new Set<Promise<void>>();
    for (const other of this.#link?.list ?? []) {
      if (other === this) break;
      if (other.#delivery.state === 'handed out') earlier.add(other.#settle('ack'));
    }
    const all = Promise.all(earlier.add(this.#settle('ack'))).then(ignore);
    all.catch(ignore);
    return abortable(all, options?.signal);
  }

  /** Returns this message alone, as a failed delivery: redelivery delay and dead-lettering apply. */
  nack(options: NackOptions = {}): Promise<void> {
    const { delayMs = 0, signal } = options;
    warnOfUnknownOptions(this.#consumer.state.settings, 'nack', options, NACK_OPTIONS);
    if (delayMs === 0) return abortable(this.#settle('nack'), signal);
    return new Promise((resolve) => {
      const nacked = this.#consumer.settlements.nackLater([this.#delivery], delayMs);
      void this.#begin('delayed nack', nacked);
      this.#unlink();
      resolve();
    });
  }

  /**
   * Moves the message to its dead-letter address now. That takes the broker permissions `manage`, to learn the
   * address, and `send` on it. If the call is refused, the message can still be acked or nacked.
   */
  async reject(options: RejectOptions = {}): Promise<void> {
    const { reason, signal } = options;
    warnOfUnknownOptions(this.#consumer.state.settings, 'reject', options, REJECT_OPTIONS);
    await abortable(this.#begin('reject', this.#consumer.reject([this.#delivery], reason)), signal);
    this.#unlink();
    warnOnce(this.#consumer.state.settings, 'reject', rejectWarningOf([this.#delivery]));
  }

  #settle(settlement: Settlement, options?: SettleOptions): Promise<void> {
    this.#unlink();
    return this.#begin(settlement, this.#consumer.settlements.settle(this.#delivery, settlement, options));
  }

  #unlink(): void {
    this.#link?.list?.remove(this.#link);
  }

  #begin(operation: Settling['operation'], settled: Promise<void>): Promise<void> {
    const name = operation === 'delayed nack' ? 'nack' : operation === 'ack and send' ? 'ack' : operation;
    const done = traceSettle(name, this.#consumer.options.queue, [this.#delivery], settled);
    this.#onSettling?.({ operation, done });
    return done;
  }
}

async function sendOf(
  payload: AddressedPayload,
): Promise<{ name: string; routing: Routing; message: CoreMessage }> {
  const { queue, topic, body, ...options }: { queue?: string; topic?: string; body?: Payload } = payload;
  const name = queue ?? topic;
  if (name === undefined || (queue !== undefined && topic !== undefined))
    throw new ClientError(
      'INVALID_ARGUMENT',
      'Each message to send with an ack names one queue or one topic',
    );
  return {
    name,
    routing: queue === undefined ? 'multicast' : 'anycast',
    message: createMessage(await readPayload(body), options),
  };
}
