// SCREENSHOTS=FOLDER also saves pictures there. console-light.png is docs/console.png.
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import Fastify from 'fastify';
import { exportJWK, generateKeyPair, SignJWT } from 'jose';
import type { Browser, BrowserContextOptions, Page } from 'playwright-core';
import * as assert from 'uvu/assert';
import { connect } from '../../../server/client/index.js';
import { createGateway, gatewayPlugin } from '../../../server/http/index.js';
import { startEmbeddedBroker } from '../../../server/testing.js';
import { startArtemis } from '../../support/artemis.js';
import { startGateway } from '../../support/gateway.js';
import { interopSuite } from '../../support/interop-suite.js';
import { startNginx } from '../../support/nginx.js';
import { findProgram, needing } from '../../support/tools.js';
import { until } from '../../support/until.js';
import { bodiesOn, depthOf, kill } from './helpers.js';

const test = interopSuite('the console');
const executablePath = ['chromium', 'chromium-browser', 'google-chrome'].map(findProgram).find(Boolean);
const chromium = { name: 'Chromium', isPresent: executablePath !== undefined };
const browserTest = needing(test, chromium);

const broker = await startArtemis({
  addressSettings: { '#': { deadLetterAddress: 'DLQ' } },
  security: {
    users: { root: { password: 'secret', roles: ['admin'] }, app: { password: 'secret', roles: ['app'] } },
    permissions: { 'activemq.management': { all: ['admin'] } },
  },
});
const login = { broker: broker.url, brokerUser: 'root', brokerPassword: 'secret' };
const client = await connect(broker.url, { user: 'root', password: 'secret' });
const gateway = await startGateway(login);
const closers: (() => unknown)[] = [() => client.close(), () => gateway.close()];
const problems: string[] = [];
let browser: Browser | undefined;
test.after.each(() => Promise.all(browser?.contexts().map((context) => context.close()) ?? []));
test.after(() => Promise.all([browser?.close(), ...closers.map((close) => close())]));

async function open(url: string, options: BrowserContextOptions = {}): Promise<Page> {
  browser ??= await (await import('playwright-core')).chromium.launch({ executablePath });
  const page = await browser.newPage({ viewport: { width: 1280, height: 760 }, ...options });
  page.setDefaultTimeout(30_000);
  page.on('pageerror', (error) => problems.push(error.message));
  page.on('dialog', (dialog) => problems.push(dialog.message()));
  page.on('console', (line) => /Content.Security.Policy/.test(line.text()) && problems.push(line.text()));
  page.on(
    'request',
    (request) => request.url().startsWith(new URL(url).origin) || problems.push(request.url()),
  );
  await page.goto(url);
  return page;
}

async function another(settings: object): Promise<string> {
  const other = await startGateway({ ...login, ...settings });
  closers.push(() => other.close());
  return other.url;
}

const says = (page: Page, selector: string, text: string | RegExp) =>
  page.locator(selector, { hasText: text }).first().waitFor();
const listed = (page: Page) => page.locator('#queues a').allTextContents();

async function logIn(page: Page, secret: string, user?: string): Promise<void> {
  if (user) await page.fill('#user', user);
  await page.fill('#secret', secret);
  await page.press('#secret', 'Enter');
}

test('the page allows no other source of script or style, and a host app keeps its own root', async () => {
  const { headers, text } = await gateway.call('GET', '/');
  assert.match(
    String(headers['content-security-policy']),
    /^default-src 'none'; script-src 'sha256-[^ ]+'; style-src 'sha256-/,
  );
  assert.not.match(text, /https?:|innerHTML/);
  const own = (await createGateway({ ...login, logLevel: 'silent' })).get('/', () => 'mine');
  const host = Fastify()
    .get('/', () => 'mine')
    .register(gatewayPlugin, login);
  for (const app of [own, host]) {
    assert.is((await app.inject('/')).body, 'mine');
    await app.close();
  }
});

browserTest(
  'dead letters show their origin and their JSON, and are redriven after a confirmation',
  async () => {
    const order = (n: number, sku: string) => ({
      order: n,
      customer: 'Müller GmbH',
      lines: [{ sku, quantity: 2 }],
    });
    await client.send('orders', order(1017, 'A-114'), { properties: { region: 'eu', attempt: 3 } });
    await client.send(
      'payments',
      { payment: 88, amount: '249.00', currency: 'EUR' },
      { properties: { region: 'us' } },
    );
    for (const queue of ['orders', 'payments']) await kill(client, queue);
    for (const queue of ['emails', 'invoices', 'reminders'])
      await client.sendBatch(queue, Array(queue.length * 7).fill('x'));
    await client.admin.pause('invoices');
    await gateway.subscribe('prices', 'prices-eu');
    const page = await open(gateway.url);
    await page.click('#queues a:text-is("DLQ")');
    await says(page, '.origin', 'Came from orders');
    assert.is(
      await page.locator('article > pre').first().textContent(),
      JSON.stringify(order(1017, 'A-114'), null, 2),
    );
    if (process.env.SCREENSHOTS) await saveScreenshots(page, process.env.SCREENSHOTS);

    await page.locator('article button:text("Redrive")').first().click();
    await page.click('#cancel');
    assert.is(await depthOf(client, 'DLQ'), 2);
    await page.locator('article button:text("Redrive")').first().click();
    await page.click('#confirm');
    await says(page, '#outcome', 'Moved 1 message.');
    assert.equal((await bodiesOn(gateway, 'orders')).at(-1), order(1017, 'A-114'));
    await page.click('#redrive');
    await page.fill('#target', 'parked');
    await page.click('#confirm');
    await says(page, '#messages-notice', 'No messages');
    assert.is(await depthOf(client, 'parked'), 1);
  },
);

async function saveScreenshots(page: Page, folder: string): Promise<void> {
  const consumer = client.consume('emails', { windowBytes: 0 });
  for (let step = 0; step < 30; step++) {
    await client.sendBatch('orders', Array(1 + ((step * 7) % 11)).fill('x'));
    await client.sendBatch('emails', Array(step < 12 ? 9 : 1).fill('x'));
    for (let taken = 0; taken < 4; taken++) await (await consumer.receive())?.ack();
    await page.waitForResponse(/queues\?/);
  }
  await page.screenshot({ path: join(folder, 'console-light.png') });
  await page.emulateMedia({ colorScheme: 'dark' });
  await page.screenshot({ path: join(folder, 'console-dark.png') });
  await page.setViewportSize({ width: 375, height: 760 });
  await page.screenshot({ path: join(folder, 'console-narrow.png') });
  await page.click('#send');
  await page.screenshot({ path: join(folder, 'console-narrow-send.png') });
  await page.click('#cancel');
  await page.click('#back');
  await page.screenshot({ path: join(folder, 'console-narrow-list.png') });
  await page.click('#queues a:text-is("DLQ")');
  await consumer.close();
}

browserTest('it sends, schedules, deletes, pauses and purges, and the depth follows', async () => {
  await client.createQueue('work');
  const page = await open(`${gateway.url}/#work`);
  const send = async (body: string, fields: Record<string, string> = {}) => {
    await page.click('#send');
    for (const [id, value] of Object.entries({ body, properties: '', delay: '', ...fields }))
      await page.fill(`#${id}`, value);
    await page.click('#confirm');
  };
  await send('{"ref":');
  await says(page, '#dialog-notice', 'not JSON');
  await page.click('#cancel');
  await send('{"ref":1234567890123456789}', { properties: '{"keep":true}' });
  await says(page, 'article > pre', '"ref": 1234567890123456789');
  await send('"later"', { delay: '600' });
  await page.locator('#dialog').waitFor({ state: 'hidden' });
  await client.send('work', 'from elsewhere');
  await says(page, 'tr.open .depth', /^3$/);
  const heights = (await page.getAttribute('tr.open polyline', 'points'))
    .split(' ')
    .map((point) => point.split(',')[1]);
  assert.ok(new Set(heights).size > 1);

  await page.selectOption('#state', 'scheduled');
  await says(page, 'article small', 'due');
  await page.click('article button:text("Delete")');
  await page.click('#confirm');
  await says(page, '#messages-notice', 'No messages');
  await page.selectOption('#state', 'ready');
  await page.click('#pause');
  await page.click('#confirm');
  await says(page, 'tr.open small', 'paused');

  await page.fill('#filter', 'keep IS NULL');
  await page.click('#purge');
  await says(page, '#question', 'match keep IS NULL');
  await page.click('#confirm');
  await says(page, '#outcome', 'Deleted 1 message.');
  assert.is(await depthOf(client, 'work'), 1);
});

browserTest(
  'markup in a name, a body or a property stays text, and a narrow screen needs no scrolling sideways',
  async () => {
    const markup = '<img src=x onerror=alert(1)></script>';
    const queue = `odd/${markup}${'w'.repeat(80)}?&%`;
    await client.send(queue, markup + 'w'.repeat(30_000), {
      properties: { [markup]: markup },
      correlationId: markup,
    });
    const page = await open(gateway.url, { viewport: { width: 360, height: 700 } });
    const overflow = () => page.evaluate('document.documentElement.scrollWidth - innerWidth');
    await page.fill('#prefix', 'odd/');
    await until(async () => String(await listed(page)) === queue, 'the one queue');
    assert.is(await overflow(), 0);
    await page.click('#queues a');
    await says(page, 'article > pre', markup);
    await says(page, '.tags', `${markup} = `);
    await says(page, 'article small', 'more characters not shown');
    assert.equal([await page.locator('img').count(), await overflow()], [0, 0]);
  },
);

browserTest('a long list has pages', async () => {
  await Promise.all(
    Array.from({ length: 60 }, (_, n) => client.createQueue(`zone.${10 + n}`, { durable: false })),
  );
  const page = await open(gateway.url);
  await page.fill('#prefix', 'zone.');
  await until(async () => (await listed(page))[49] === 'zone.59', 'the first page');
  await page.click('#next');
  await until(async () => (await listed(page))[0] === 'zone.60', 'the second page');
  assert.ok(await page.isDisabled('#next'));
});

browserTest(
  "under a plugin's prefix it asks for a token, shows what that covers, and keeps it until logout",
  async () => {
    const tokens = [{ token: 'team-token-0123456789', manage: ['team.#'], receive: ['team.#'] }];
    const app = Fastify({ forceCloseConnections: true }).register(gatewayPlugin, {
      ...login,
      tokens,
      maxEventLoopDelayMs: 0,
      prefix: '/a/mq',
    });
    closers.push(() => app.close());
    await client.send('team.jobs', 'a job');
    const origin = await app.listen({ host: '127.0.0.1', port: 0 });
    const page = await open(`${origin}/a/mq#team.jobs`);
    await logIn(page, 'wrong');
    await says(page, '#login-notice', /./);
    await logIn(page, tokens[0].token);
    await says(page, 'article > pre', 'a job');
    await page.reload();
    await says(page, '#queues a', 'team.jobs');
    assert.equal(await listed(page), ['team.jobs']);
    for (const name of ['docs', 'inspect'])
      assert.is(await page.getAttribute(`#${name}`, 'href'), `${origin}/a/mq/${name}`);
    await page.click('#log-out');
    await page.locator('#login').waitFor();
  },
);

needing(
  test,
  chromium,
  'nginx',
)('behind nginx it takes a broker login, and says so if that lacks manage', async () => {
  const nginx = await startNginx(`location /mq/ { proxy_pass ${await another({ auth: 'basic' })}/; }`);
  closers.push(nginx.stop);
  await client.send('a/b', 'slashed');
  const page = await open(`${nginx.url}/mq/`);
  await logIn(page, 'wrōng', 'app');
  await says(page, '#login-notice', /./);
  await logIn(page, 'secret', 'app');
  await says(page, '#list-notice', '"manage" permission');
  await page.fill('#prefix', 'a/b');
  await page.press('#prefix', 'Enter');
  await says(page, 'article > pre', 'slashed');
  await page.click('#send');
  await page.fill('#body', '2');
  await page.click('#confirm');
  await says(page, '#outcome', 'Sent ID:');
});

browserTest('it takes a JWT, and asks again when that has expired', async () => {
  const { publicKey, privateKey } = await generateKeyPair('ES256');
  const keys = JSON.stringify({ keys: [await exportJWK(publicKey)] });
  const issuer = createServer((_request, response) => response.setHeader('connection', 'close').end(keys));
  await new Promise<void>((resolve) => issuer.listen(0, '127.0.0.1', resolve));
  closers.push(() => issuer.close());
  const jwksUrl = `http://127.0.0.1:${(issuer.address() as AddressInfo).port}/`;
  const url = await another({ auth: 'jwt', jwtIssuer: 'tests', jwtAudience: 'corewire', jwksUrl });
  const jwt = (expiry: string) =>
    new SignJWT({ scope: 'corewire.manage:signed.#' })
      .setProtectedHeader({ alg: 'ES256' })
      .setIssuer('tests')
      .setAudience('corewire')
      .setSubject('ann')
      .setExpirationTime(expiry)
      .sign(privateKey);
  await client.createQueue('signed.jobs');
  const page = await open(url);
  await logIn(page, await jwt('-1h'));
  await says(page, '#login-notice', /expired/i);
  await logIn(page, await jwt('1h'));
  await says(page, '#queues a', 'signed.jobs');
  assert.equal(await listed(page), ['signed.jobs']);
});

browserTest('it works on the embedded broker', async () => {
  const inMemory = await startEmbeddedBroker();
  const embedded = await startGateway({ broker: inMemory.url });
  closers.push(() => embedded.close().then(() => inMemory.close()));
  await embedded.send('orders', { body: 'hello' });
  const [{ receipt }] = await embedded.receive('orders');
  await embedded.call('POST', '/v1/reject', { json: { receipts: [receipt], reason: 'no stock' } });
  const page = await open(`${embedded.url}/#DLQ`);
  await says(page, '.origin', 'Came from orders. Rejected: no stock');
  await page.click('#redrive');
  await page.click('#confirm');
  await says(page, '#outcome', 'Moved 1 message.');
  await page.click('#queues a:text-is("orders")');
  await says(page, 'article > pre', 'hello');
  await page.click('#purge');
  await page.click('#confirm');
  await says(page, 'tr.open .depth', /^0$/);
});

browserTest('the page broke no rule of its policy and asked no other host', () => assert.equal(problems, []));

test.run();
