import { Agent, type Dispatcher } from 'undici';
import type { DeliveryContext } from '../context.js';
import type { UserClient } from '../identity/user-client.js';
import { Webhook } from './webhook.js';

/** The webhooks of the settings, running. They share one pool of HTTP connections. */
export class Webhooks {
  readonly #agent: Dispatcher;
  readonly #webhooks: Webhook[];

  constructor(context: DeliveryContext, userClient: UserClient) {
    // Each call has one time limit, which covers what undici's own would.
    this.#agent = context.webhookDispatcher ?? new Agent({ headersTimeout: 0, bodyTimeout: 0 });
    this.#webhooks = context.settings.webhooks.map(
      (settings) => new Webhook(settings, context, userClient, this.#agent),
    );
  }

  /** Takes no more messages and makes no more attempts. Calls under way may still finish and be acked. */
  stop(): void {
    for (const webhook of this.#webhooks) void webhook.stop();
  }

  async close(): Promise<void> {
    this.stop();
    await this.#agent.destroy();
    await Promise.all(this.#webhooks.map((webhook) => webhook.stop()));
  }
}
