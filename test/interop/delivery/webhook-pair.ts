import { once } from 'node:events';
import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { sharedArtemis, uniqueName } from '../../support/artemis.js';
import { freePort } from '../../support/free-port.js';
import { interopSuite } from '../../support/interop-suite.js';
import { until } from '../../support/until.js';
import { startService } from './service.js';

export const reply = (status, headers?) => (response) => response.writeHead(status, headers).end();
export const counts = (calls) => calls.map(({ body }) => JSON.parse(body).deliveryCount);
export const bodies = (calls) => calls.map(({ body }) => JSON.parse(body).body);

/** An HTTP server that records its calls, and lets `answer(response, calls)` reply. It starts closed. */
export async function createTarget(answer) {
  const calls = [];
  const port = await freePort();
  const server = createServer(async (request, response) => {
    const { url, headers, rawHeaders } = request;
    calls.push({ at: performance.now(), url, headers, rawHeaders, body: await buffer(request), response });
    answer(response, calls);
  });
  return {
    calls,
    origin: `http://127.0.0.1:${port}`,
    open: () => once(server.listen(port, '127.0.0.1'), 'listening'),
    close: () => server.close().closeAllConnections(),
  };
}

/** A suite whose `startPair` gives a gateway that pushes a new queue to a target. */
export async function webhookSuite(title: string) {
  const test = interopSuite(title);
  const artemis = await sharedArtemis();
  const cleanUps = [];
  test.after.each(async () => {
    for (const cleanUp of cleanUps.splice(0)) await cleanUp();
  });

  async function startPair(
    webhook,
    answer,
    { prefix = 'hooks', isUp = true, login = '', settings = {} } = {},
  ) {
    const target = await createTarget(answer);
    cleanUps.push(() => target.close());
    if (isUp) await target.open();
    const { queue = uniqueName(prefix) } = webhook;
    const url = `${target.origin.replace('//', `//${login}`)}/hook?key=hidden`;
    const retry = { delayMs: 1, ...webhook.retry };
    const gateway = await startService(artemis.url, {
      ...settings,
      webhooks: [{ queue, url, ...webhook, retry }],
    });
    cleanUps.unshift(() => gateway.service.close());
    return {
      ...gateway,
      queue,
      target,
      calls: target.calls,
      emptied: () =>
        until(async () => (await gateway.client.queryQueue(queue)).messageCount === 0, 'the ack'),
      paused: () => until(() => gateway.logs.find(({ text }) => /is paused/.test(text)), 'the pause'),
      deadLetters: (waitMs = 0) =>
        gateway.receive('DLQ', { filter: `_AMQ_ORIG_QUEUE = '${queue}'`, max: 100, autoAck: true, waitMs }),
    };
  }
  return { test, artemis, startPair };
}
