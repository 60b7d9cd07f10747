import { once } from 'node:events';
import { createServer, type IncomingHttpHeaders } from 'node:http';
import type { AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';
import * as assert from 'uvu/assert';
import type { SettingsInput } from '../../../server/http/index.js';
import { type GatewayCaller, queuePath, type Received, startGateway } from '../../support/gateway.js';
import { until } from '../../support/until.js';

export const bodiesOf = (received: { body?: unknown }[]) => received.map(({ body }) => body).sort();

export async function browsedBodies(gateway: GatewayCaller, queue: string, filter = ''): Promise<unknown[]> {
  const path = `${queuePath(queue)}/messages?filter=${encodeURIComponent(filter)}`;
  const answer = await gateway.call('GET', path);
  assert.ok(answer.json.messages, `${filter}: ${answer.text}`);
  return bodiesOf(answer.json.messages);
}

/** Runs a gateway with one webhook, until its target has answered with each of these statuses and the acks have landed. */
export async function webhookCalls(settings: SettingsInput, webhook: { queue: string }, statuses: number[]) {
  const calls: { headers: IncomingHttpHeaders; json: Received }[] = [];
  const target = createServer(async (request, response) => {
    const count = calls.push({ headers: request.headers, json: (await json(request)) as Received });
    response.writeHead(statuses[count - 1] ?? 503).end();
  });
  await once(target.listen(0, '127.0.0.1').unref(), 'listening');
  const url = `http://127.0.0.1:${(target.address() as AddressInfo).port}/`;
  const gateway = await startGateway({ ...settings, webhooks: [{ url, ...webhook }] } as SettingsInput);
  try {
    await until(() => calls.length >= statuses.length, 'the calls of the webhook');
    const acked = () => gateway.metric(`corewire_messages_acked_total{destination="${webhook.queue}"}`);
    const successes = statuses.filter((status) => status < 300).length;
    await until(async () => (await acked()) >= successes, 'the acks of the webhook');
  } finally {
    await gateway.close();
    target.close().closeAllConnections();
  }
  return calls;
}
