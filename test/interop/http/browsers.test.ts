import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { Browser, Page } from 'playwright-core';
import * as assert from 'uvu/assert';
import { connect } from '../../../server/client/index.js';
import { sharedArtemis, uniqueName } from '../../support/artemis.js';
import { chromium, launchChromium } from '../../support/chromium.js';
import { startGateway } from '../../support/gateway.js';
import { interopSuite } from '../../support/interop-suite.js';
import { needing } from '../../support/tools.js';
import { until } from '../../support/until.js';

const test = interopSuite('browsers');
const browserTest = needing(test, chromium);

const pages = createServer(({ url }, response) => {
  const to = new URL(url, 'http://pages').searchParams.get('to');
  if (to) response.writeHead(302, { location: to }).end();
  else response.setHeader('content-type', 'text/html').end('<!doctype html><body>');
});
await once(pages.listen(0, '127.0.0.1').unref(), 'listening');
const [foreign, listed] = ['elsewhere', 'app'].map(
  (name) => `http://${name}.test:${(pages.address() as AddressInfo).port}`,
);

const { url: broker } = await sharedArtemis();
const client = await connect(broker);
const gateway = await startGateway({ broker, allowUnauthenticated: true, allowedOrigins: [listed] });
/** Chromium says what asks, and for which site, only to the first of these. */
const ORIGINS = ['127.0.0.1', '[::ffff:127.0.0.1]', 'corewire'].map(
  (host) => `http://${host}:${gateway.port}`,
);

/** The status of the gateway's latest answer to each URL. */
const statuses = new Map<string, () => number | undefined>();
gateway.app.server.on('request', ({ url }, response) =>
  statuses.set(url, () => (response.headersSent ? response.statusCode : undefined)),
);

let browser: Browser | undefined;
async function open(url: string): Promise<Page> {
  const args = ['--host-resolver-rules=MAP corewire 127.0.0.1,MAP *.test 127.0.0.1', '--no-proxy-server'];
  browser ??= await launchChromium(args);
  const page = await browser.newPage();
  await page.goto(url);
  return page;
}
test.after(async () => {
  await browser?.close();
  pages.close().closeAllConnections();
  await Promise.all([client.close(), gateway.close()]);
});

/** Each way for a page to ask for `URL` without the browser's check of origins, as HTML or as a script. */
const WAYS = [
  '<img src="URL">',
  '<img src="URL" referrerpolicy="no-referrer">',
  '<script src="URL" async referrerpolicy="no-referrer"></script>',
  '<iframe src="URL" referrerpolicy="no-referrer"></iframe>',
  '<link rel="stylesheet" href="URL">',
  '<link rel="prefetch" href="URL">',
  '<object data="URL"></object>',
  '<video src="URL"></video>',
  '<iframe name="ID"></iframe><a id="ID" target="ID" href="URL" rel="noreferrer"></a><script>ID_.click()</script>',
  '<iframe name="ID"></iframe><form id="ID" target="ID" action="PATH"><input name="autoAck" value="true"><input name="leaseMs" value="LEASE"></form><script>ID_.submit()</script>',
  `<script>fetch('URL', { mode: 'no-cors', cache: 'no-store', referrerPolicy: 'no-referrer', headers: { accept: 'text/event-stream', 'accept-language': '' } })</script>`,
  '<img src="/?to=ENCODED">',
];

browserTest('no tag, form, link or navigation takes a message', async () => {
  const queue = uniqueName('guarded');
  await client.send(queue, 'x');
  const page = await open(foreign);
  const insert = (html: string) =>
    page.evaluate(
      `document.body.append(document.createRange().createContextualFragment(${JSON.stringify(html)}))`,
    );
  const refusalOf = async (path: string, what: string) =>
    assert.is(await until(() => statuses.get(path)?.(), what), 403, what);
  let leaseMs = 1000;
  const nextPath = () => `/v1/queues/${queue}/stream?autoAck=true&leaseMs=${++leaseMs}`;
  for (const origin of ORIGINS) {
    for (const way of WAYS) {
      const path = nextPath();
      const [url, id] = [origin + path, `way${leaseMs}`];
      const values = {
        URL: url,
        ENCODED: encodeURIComponent(url),
        PATH: url.split('?')[0],
        LEASE: leaseMs,
        ID: id,
        ID_: `document.getElementById('${id}')`,
      };
      await insert(way.replace(/\b[A-Z][A-Z_]+\b/g, (key) => values[key]));
      await refusalOf(path, `${way} at ${origin}`);
    }
    const path = `/v1/queues/${queue}/purge?${++leaseMs}`;
    await insert(
      `<iframe name="post${leaseMs}"></iframe><form method="post" target="post${leaseMs}" action="${origin}${path}"></form><script>[...document.forms].at(-1).submit()</script>`,
    );
    await refusalOf(path, `a form that posts to ${origin}`);
  }
  // To the browser, a link that another program opens comes from no site, even after a redirect.
  for (const origin of ORIGINS) {
    const path = nextPath();
    await page.goto(`${foreign}/?to=${encodeURIComponent(origin + path)}`, { waitUntil: 'commit' });
    await refusalOf(path, `a redirect to ${origin}`);
    assert.is((await page.goto(`${origin}/v1/queues/${queue}`)).status(), 200);
  }
  const { messageCount, consumerCount } = await client.queryQueue(queue);
  assert.equal([messageCount, consumerCount], [1, 0]);
});

browserTest(
  "EventSource works from the gateway's own origin and from a listed one, and so do programs",
  async () => {
    const queue = uniqueName('streamed');
    const path = `/v1/queues/${queue}/stream?autoAck=true`;
    const page = await open(listed);
    const firstBody = (url: string) =>
      page.evaluate(`new Promise((resolve, reject) => {
      const source = new EventSource('${url}');
      source.onmessage = ({ data }) => resolve(JSON.parse(data).body, source.close());
      source.onerror = reject;
    })`);
    const idle = () =>
      until(async () => (await gateway.metric('corewire_waiters')) === 0, 'the stream to end');
    for (const origin of ORIGINS) {
      for (const from of [listed, `${origin}/healthz`]) {
        await Promise.all([page.goto(from), client.send(queue, from)]);
        assert.is(await firstBody(origin + path), from);
        await idle();
      }
    }
    for (const agent of [
      'curl/8.5.0',
      'Mozilla/5.0 (Windows NT 10.0; Microsoft Windows 10.0.19045; en-US) PowerShell/7.4.1',
    ]) {
      const stream = await gateway.with({ 'user-agent': agent }).stream(queue);
      assert.is(stream.status, 200);
      stream.close();
    }
  },
);

browserTest('EventSource views a topic, and hears of the gap when it has reconnected', async () => {
  const topic = uniqueName('prices');
  const page = await open(listed);
  await page.evaluate(`new Promise((resolve) => {
    globalThis.seen = [];
    globalThis.source = new EventSource('${ORIGINS[2]}/v1/topics/${topic}/stream');
    source.onmessage = ({ data }) => seen.push(JSON.parse(data).body);
    source.addEventListener('warning', ({ data }) => seen.push(JSON.parse(data).warning));
    source.onopen = resolve;
  })`);
  const seen = (count: number) =>
    until(() => page.evaluate(`seen.length >= ${count} && seen`), `${count} events`) as Promise<string[]>;
  const text = 'one\n\nevent: problem\r\ndata: two';
  await client.publish(topic, text);
  await seen(1);
  gateway.app.server.closeAllConnections();
  await seen(2);
  await client.publish(topic, 'three');
  assert.equal(await seen(3), [text, 'This view was interrupted, and may have missed messages', 'three']);
  await page.close();
  await until(
    async () => (await client.queryAddress(topic)).queueNames.length === 0,
    'the subscription to go',
  );
});

test.run();
