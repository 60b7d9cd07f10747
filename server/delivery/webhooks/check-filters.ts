import { errorMessage } from '../../../codec/index.js';
import { SettingsError, type WebhookSettings } from '../../../schemas/settings/settings.js';
import type { Client } from '../../client/index.js';
import { hasCode } from '../../client/errors.js';
import { ignore, waitAtMost } from '../../support/index.js';

/** Below the time that Fastify gives a plugin to load. */
const MAX_WAIT_MS = 5000;

/** Throws for a filter that the broker refuses, since only it can tell. A broker that is down stops no start. */
export async function checkWebhookFilters(
  client: Client,
  webhooks: readonly WebhookSettings[],
): Promise<void> {
  const checks = webhooks.map(async ({ queue, filter }, index) => {
    if (filter === undefined) return;
    const consumer = client.consume(queue, { filter, windowBytes: 0 });
    try {
      await consumer.receive();
    } catch (error) {
      const name = `webhooks[${index}].filter`;
      if (hasCode(error, 'INVALID_FILTER_EXPRESSION'))
        throw new SettingsError(`${name}: ${errorMessage(error)}`, name);
    } finally {
      await consumer.close().catch(ignore);
    }
  });
  await waitAtMost(Promise.all(checks), MAX_WAIT_MS);
}
