import { errorMessage, type Int64 } from '../../../codec/index.js';
import type { WebhookSettings } from '../../../schemas/settings/webhook-settings.js';
import { ignore } from '../../support/index.js';
import type { DeliveryContext } from '../context.js';
import type { UserClient } from '../identity/user-client.js';
import type { LeasedMessage } from '../receive/leased-messages.js';

/** How far into the queue a probe looks for a message that has not been tried. */
const MAX_SKIPPED = 100;
const MAX_SKIPPED_BYTES = 64 * 1024 * 1024;

export type WebhookLog = (level: 'info' | 'warn', fields: object, text: string) => void;

/** The broker's side of a webhook. A settlement that fails means a repeat and no more, so none rejects. */
export class WebhookQueue {
  /** Known once a message has come. */
  isPurgedWithoutConsumers = false;
  /** The messages that have failed as probes. Another one can tell more. */
  readonly tried = new Set<Int64>();
  readonly #settings: WebhookSettings;
  readonly #context: DeliveryContext;
  readonly #userClient: UserClient;
  readonly #log: WebhookLog;

  constructor(settings: WebhookSettings, context: DeliveryContext, userClient: UserClient, log: WebhookLog) {
    this.#settings = settings;
    this.#context = context;
    this.#userClient = userClient;
    this.#log = log;
  }

  async receive(waitMs: number, signal: AbortSignal): Promise<LeasedMessage | undefined> {
    const { queue, filter, decodeBytes } = this.#settings;
    // The attempts bound how long a message is held, so its lease needs no limit of its own.
    const request = {
      queue,
      filter,
      decodeBytes,
      max: 1,
      waitMs,
      leaseMs: Infinity,
      autoAck: false,
      isSteady: true,
    };
    const [leased] = await this.#userClient.receiving.take(request, signal);
    if (leased === undefined) return undefined;
    const { traits } = leased.lease.terms.consumer;
    this.isPurgedWithoutConsumers = traits?.purgesOnNoConsumers === true;
    return leased;
  }

  /** The caller must give `skipped` back. With no untried message in reach, the next search starts over. */
  async takeUntried(skipped: LeasedMessage[], signal: AbortSignal): Promise<LeasedMessage | undefined> {
    for (let bytes = 0; skipped.length < MAX_SKIPPED && bytes < MAX_SKIPPED_BYTES;) {
      const leased = await this.receive(0, signal).catch(ignore);
      if (!leased) break;
      if (!this.tried.has(leased.message.id)) return leased;
      skipped.push(leased);
      bytes += leased.lease.delivery.bytes;
    }
    this.tried.clear();
    return undefined;
  }

  /** False once the connection has broken, or the target has settled the message through its receipt. */
  holds({ lease }: LeasedMessage): boolean {
    return this.#context.leases.find(lease.id) !== undefined;
  }

  async settle(leased: LeasedMessage, settlement: 'ack' | 'nack'): Promise<void> {
    if (this.holds(leased))
      await this.#context.leases.settle([leased.lease], settlement, { isLazy: true }).catch(ignore);
  }

  /** Gives messages back with no delivery counted. */
  async release(...messages: LeasedMessage[]): Promise<void> {
    const open = messages.filter((leased) => this.holds(leased)).map(({ lease }) => lease);
    await this.#context.leases.release(open).catch(ignore);
  }

  /** Gives false if it is refused, as without a dead-letter address. */
  async reject(leased: LeasedMessage, reason: string): Promise<boolean> {
    try {
      if (this.holds(leased))
        await this.#context.leases.reject([leased.lease], `The webhook answered with ${reason}`);
      return true;
    } catch (error) {
      this.#log('warn', { reason: errorMessage(error) }, 'a webhook cannot reject a message, and nacks it');
      return false;
    }
  }
}
