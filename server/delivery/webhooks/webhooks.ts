import type { DeliveryContext } from '../context.js';
import type { UserClient } from '../identity/user-client.js';
import { TargetClient } from './target-client.js';
import { Webhook } from './webhook.js';

/** The webhooks of the settings, running. */
export class Webhooks {
  readonly #clients: Pick<TargetClient, 'dispatcher' | 'destroy'>[] = [];
  readonly #webhooks: Webhook[];

  constructor(context: DeliveryContext, userClient: UserClient) {
    const { settings, observer, webhookDispatcher: dispatcher } = context;
    try {
      // No webhook starts until the files of all have been read.
      const parts = settings.webhooks.map((webhook, index) => {
        const client = dispatcher
          ? { dispatcher, destroy: () => dispatcher.destroy() }
          : new TargetClient(webhook, `webhooks[${index}]`, observer.log);
        this.#clients.push(client);
        return { webhook, client };
      });
      this.#webhooks = parts.map(({ webhook, client }) => new Webhook(webhook, context, userClient, client));
    } catch (error) {
      for (const client of this.#clients) void client.destroy();
      throw error;
    }
  }

  /** Takes no more messages and makes no more attempts. Calls under way may still finish and be acked. */
  stop(): void {
    for (const webhook of this.#webhooks) void webhook.stop();
  }

  async close(): Promise<void> {
    this.stop();
    await Promise.all(this.#clients.map((client) => client.destroy()));
    await Promise.all(this.#webhooks.map((webhook) => webhook.stop()));
  }
}
