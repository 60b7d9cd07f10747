import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import Fastify from 'fastify';
import { exportJWK, generateKeyPair, SignJWT } from 'jose';
import type { Page } from 'playwright-core';
import * as assert from 'uvu/assert';
import { connect } from '../../../server/client/index.js';
import { createGateway, gatewayPlugin } from '../../../server/http/index.js';
import { startEmbeddedBroker } from '../../../server/testing.js';
import { AMONG_MANY_QUEUES, startArtemis } from '../../support/artemis.js';
import { chromium } from '../../support/chromium.js';
import { queuePath, startGateway } from '../../support/gateway.js';
import { interopSuite } from '../../support/interop-suite.js';
import { startNginx } from '../../support/nginx.js';
import { startTcpProxy } from '../../support/tcp-proxy.js';
import { needing } from '../../support/tools.js';
import { until } from '../../support/until.js';
import { closeBrowser, closePages, open, problems, reject, rejectNext } from './console-browser.js';
import { bodiesOn, browse, depthOf, kill } from './helpers.js';

const test = interopSuite('the console');
const browserTest = needing(test, chromium);

const broker = await startArtemis({
  core: { ...AMONG_MANY_QUEUES, name: 'shop-broker' },
  addressSettings: { '#': { deadLetterAddress: 'DLQ' } },
  security: {
    users: { root: { password: 'secret', roles: ['admin'] }, app: { password: 'secret', roles: ['app'] } },
    permissions: { 'activemq.management': { all: ['admin'] } },
  },
});
const login = { broker: broker.url, brokerUser: 'root', brokerPassword: 'secret' };
const client = await connect(broker.url, { user: 'root', password: 'secret' });
const gateway = await startGateway({ ...login, maxInlineBytes: 200_000 });
const closers: (() => unknown)[] = [() => client.close(), () => gateway.close()];
test.before(async () => {
  await Promise.all(
    Array.from({ length: 55 }, (_, n) => client.createQueue(`area.${n}`, { durable: false })),
  );
});
test.after.each(async () => {
  await Promise.all([closePages(), client.admin.purge('DLQ')]);
});
test.after(() => Promise.all([closeBrowser(), ...closers.map((close) => close())]));

async function another(settings: object): Promise<string> {
  const other = await startGateway({ ...login, ...settings });
  closers.push(() => other.close());
  return other.url;
}

const texts = (page: Page, selector: string) => page.locator(selector).allTextContents();
const listed = (page: Page) => texts(page, '.queues td a');
const press = (page: Page, label: string) => page.getByRole('button', { name: label, exact: true }).click();
const inGroup = (page: Page, text: string, label: string) =>
  page.locator('.groups li', { hasText: text }).getByText(label, { exact: true }).click();
const says = (page: Page, selector: string, text: string | RegExp) =>
  page.locator(selector, { hasText: text }).first().waitFor();
const numbered = (length: number, more: object = {}) =>
  Array.from({ length }, (_, n) => ({ body: { n }, ...more }));

/** Like `says`, but brings the page's next polls forward. */
const comesToSay = (page: Page, selector: string, text: string | RegExp) =>
  until(async () => {
    if ((await page.locator(selector, { hasText: text }).count()) > 0) return true;
    await page.clock.fastForward(500);
    return false;
  }, `${selector} to say ${text}`);

async function logIn(page: Page, secret: string, user?: string): Promise<void> {
  if (user) await page.getByLabel('Broker user').fill(user);
  await page.fill('[type=password]', secret);
  await page.press('[type=password]', 'Enter');
}

test('the page allows no other source of script or style, and a host app keeps its own root', async () => {
  const { headers, text } = await gateway.call('GET', '/');
  assert.match(
    String(headers['content-security-policy']),
    /^default-src 'none'; script-src 'sha256-[^ ]+'; style-src 'sha256-/,
  );
  assert.not.match(text, /https?:(?!\/\/www\.w3\.org\/)/);
  assert.match(text, /Includes Preact\.\s+The MIT License/);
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
  'find the backlog, see why its messages died, fix one, and redrive the rest of that cause',
  async () => {
    const first =
      '[{"body":{"order":12345678901234567890,"currency":"EURO"},"properties":{"weight":2},"propertyTypes":{"weight":"double"},"duplicateId":"order-1"}]';
    await gateway.call('POST', `${queuePath('orders')}/messages`, { body: first });
    await rejectNext(gateway, 'orders', 1, 'unknown currency');
    await reject(gateway, 'orders', numbered(799), 'unknown currency');
    await reject(gateway, 'orders', numbered(300), 'out of stock');
    await gateway.send('payments', numbered(200));
    await kill(client, 'payments');
    for (let batch = 0; batch < 2; batch++) await gateway.send('orders', numbered(1000));

    const page = await open(gateway.url);
    await says(page, 'header', `shop-broker ${broker.version}Connected`);
    await says(page, '.attention .bad', 'DLQ 1,300');
    assert.equal((await listed(page)).slice(0, 2), ['orders', 'DLQ']);
    await page.click('.queues td a');
    await page.click('.stats a:text-is("DLQ")');
    await says(page, '.total', '1,100 matching messages');
    await says(page, '.groups li', 'payments');
    assert.equal(await texts(page, '.groups li > :is(b, .origin, .reason)'), [
      ...['800', 'orders', 'unknown currency'],
      ...['300', 'orders', 'out of stock'],
      ...['200', 'payments', 'Delivery failed, no reason given'],
    ]);

    await inGroup(page, 'unknown currency', 'Show');
    await says(page, '.total', '800 matching messages');
    await page.click('.row button');
    await press(page, 'Edit and resend');
    const body = page.getByLabel('Body (json)');
    await body.fill((await body.inputValue()).replace('EURO', 'EUR'));
    await press(page, 'Resend 1 message');
    await says(page, '.outcome', 'Sent the copy to orders, and removed the original.');
    const { text } = await gateway.call('GET', `${queuePath('orders')}/messages?filter=weight%3D2`);
    assert.match(text, '"body":{"order":12345678901234567890,"currency":"EUR"}');
    assert.match(text, '"properties":{"weight":2},"propertyTypes":{"weight":"double"}');

    await inGroup(page, 'unknown currency', 'Redrive');
    await press(page, 'Redrive 799 messages');
    await says(page, '.outcome', 'Moved 799 messages.');
    assert.equal([await depthOf(client, 'orders'), await depthOf(client, 'DLQ')], [2800, 500]);
    await inGroup(page, 'out of stock', 'Purge');
    await press(page, 'Cancel');
    await inGroup(page, 'payments', 'Purge');
    await press(page, 'Purge 200 messages');
    await says(page, '.outcome', 'Deleted 200 messages.');
    assert.is(await depthOf(client, 'DLQ'), 300);
  },
);

browserTest('one copy of a topic message is deleted, redriven or resent, and its siblings stay', async () => {
  const subscriptions = ['sub.a', 'sub.b', 'sub.c', 'sub.d'];
  for (const name of subscriptions) await gateway.subscribe('news', name);
  await client.publish('news', 'line 1\r\nline 2');
  for (const name of subscriptions) await kill(client, name);
  const depths = () => Promise.all(['DLQ', ...subscriptions].map((name) => depthOf(client, name)));
  const page = await open(`${gateway.url}/#DLQ`);
  const inLetter = async (origin: string, label: string) => {
    await page.locator('.row button', { hasText: origin }).click();
    await page.locator('.detail').getByText(label).click();
  };
  await inLetter('sub.b', 'Delete');
  await press(page, 'Delete 1 message');
  await says(page, '.outcome', 'Deleted 1 message.');
  await inLetter('sub.c', 'Redrive');
  await press(page, 'Redrive 1 message');
  await says(page, '.outcome', 'Moved 1 message.');
  assert.equal(await depths(), [2, 0, 0, 1, 0]);
  await inLetter('sub.d', 'Edit and resend');
  await page.getByLabel('Body (text)').fill('line 1\nline 3');
  await press(page, 'Resend 1 message');
  await says(page, '.outcome', 'removed the original');
  assert.equal([await depths(), await bodiesOn(gateway, 'sub.d')], [[1, 0, 0, 1, 1], ['line 1\r\nline 3']]);
});

browserTest(
  'a resend keeps the original until the copy is confirmed, and a second try sends no second copy',
  async () => {
    await reject(
      gateway,
      'fragile',
      [{ type: 'bytes', body: Buffer.from([0, 255]).toString('base64') }],
      'bad',
    );
    const depths = async () => [await depthOf(client, 'DLQ'), await depthOf(client, 'fragile')];
    const page = await open(`${gateway.url}/#DLQ`);
    await page.locator('.row button', { hasText: 'fragile' }).click();
    await press(page, 'Edit and resend');
    await page.getByLabel('Body (bytes, as hex)').fill('00 fe');
    await page.getByLabel('To the queue').fill('activemq.management');
    await press(page, 'Resend 1 message');
    await says(page, 'dialog .notice', 'reserved');
    assert.equal(await depths(), [1, 0]);

    await page.getByLabel('To the queue').fill('fragile');
    await page.route(/messages\?name=fragile$/, (route) => route.fetch().then(() => route.abort()), {
      times: 1,
    });
    await press(page, 'Resend 1 message');
    await says(page, 'dialog .notice', 'may or may not');
    assert.equal(await depths(), [1, 1]);
    await press(page, 'Resend 1 message');
    await says(page, '.outcome', 'removed the original');
    assert.equal(await depths(), [0, 1]);
    const [{ type, body }] = await browse(gateway, 'fragile');
    assert.equal([type, body], ['bytes', 'AP4=']);
  },
);

browserTest("a resend keeps the original if the queue's filter may discard the copy", async () => {
  await client.createQueue('picky', { filter: "region = 'eu'" });
  await reject(gateway, 'picky', [{ body: 'x', properties: { region: 'eu' } }], 'bad');
  const page = await open(`${gateway.url}/#DLQ`);
  await page.locator('.row button', { hasText: 'picky' }).click();
  await press(page, 'Edit and resend');
  await page.locator('dialog').getByLabel('Properties').fill('{"region":"us"}');
  await press(page, 'Resend 1 message');
  await says(page, '.outcome', 'kept the original');
  assert.equal([await depthOf(client, 'DLQ'), await depthOf(client, 'picky')], [1, 0]);
});

browserTest('a purge states its count, and takes what the view shows and no more', async () => {
  const later = { body: 'later', properties: { region: 'eu' }, delayMs: 3_600_000 };
  await gateway.send('mixed', [...numbered(60, { properties: { region: 'eu' } }), ...numbered(40), later]);
  const page = await open(`${gateway.url}/#mixed`);
  const purge = async (opener: string, label: string, left: number) => {
    await press(page, opener);
    await press(page, label);
    await page.locator('dialog').waitFor({ state: 'detached' });
    assert.is(await depthOf(client, 'mixed'), left);
  };
  await page.getByLabel('Filter').fill("region = 'eu'");
  await page.click('.tabs a:text-is("Scheduled")');
  await says(page, '.total', '1 scheduled message');
  await says(page, '.row', 'due');
  await purge('Purge all', 'Purge 1 message', 100);
  assert.is((await gateway.describe('mixed')).scheduledCount, 0);

  // The filter is typed and not applied, and a scheduled message matches it too.
  await gateway.send('mixed', later);
  await page.click('.tabs a:text-is("Ready")');
  await page.getByLabel('Filter').fill("region = 'eu'");
  await purge('Purge matching', 'Purge 60 messages', 41);

  await page.click('.tabs a:text-is("Ready")');
  await press(page, 'Purge all');
  await says(page, '.extent', '40 ready messages');
  await page.getByLabel('Purge the scheduled messages too').check();
  await says(page, '.extent', '41 ready or scheduled messages');
  await client.send('mixed', 'one more');
  await press(page, 'Purge 41 messages');
  await says(page, 'dialog .notice', 'Nothing was deleted');
  assert.is(await depthOf(client, 'mixed'), 42);
  await press(page, 'Purge 42 messages');
  await says(page, '.outcome', 'Deleted 42 messages.');
});

browserTest(
  'by keyboard alone: search, open, turn pages, select and delete. Each view has its URL',
  async () => {
    await gateway.send('Keyed.Work', numbered(120));
    const page = await open(gateway.url);
    const keys = async (...names: string[]) => {
      for (const name of names) await page.keyboard.press(name);
    };
    await says(page, '.pager', 'queues');
    await keys('/');
    await page.keyboard.type('d.wOR');
    await comesToSay(page, '.pager', '1–1 of 1 queue');
    await page.reload();
    await says(page, '.pager', '1–1 of 1 queue');
    await keys('j', 'Enter');
    await says(page, '.row', '{"n":49}');
    await page.getByRole('button', { name: 'Next' }).press('Enter');
    await says(page, '.row', '{"n":50}');
    await keys('j', 'ArrowDown', 'Enter');
    await says(page, '.detail pre', '"n": 51');
    await page.reload();
    await says(page, '.detail pre', '"n": 51');
    await keys('j', 'x', 'j', 'j', 'x', 'k', 'k', 'Shift+Tab', 'Shift+Tab', 'Enter');
    await says(page, '.extent', '2 selected messages');
    await keys('Escape');
    await page.locator('dialog').waitFor({ state: 'detached' });
    await keys('Enter');
    await says(page, '.extent', '2 selected messages');
    await keys('Tab', 'Enter');
    await says(page, '.outcome', 'Deleted 2 messages.');
    const left = (await bodiesOn(gateway, 'Keyed.Work')).map(({ n }) => n);
    assert.equal([left.length, left.slice(49, 52)], [118, [49, 51, 53]]);
  },
);

browserTest('a queue shows its consumers and a chart, and can be sent to and paused', async () => {
  await client.send('work', 'first');
  const consumer = client.consume('work', { windowBytes: 0 });
  await consumer.receive();
  const page = await open(`${gateway.url}/#work`);
  await says(page, '.consumers tbody tr', /127\.0\.0\.1:\d+COREroot/);
  await press(page, 'Send');
  const send = async (body: string) => {
    await page.getByLabel('Body').fill(body);
    await page.locator('dialog .primary').click();
  };
  await send('{"ref":');
  await says(page, 'dialog .notice', 'not JSON');
  await send('{"ref":1234567890123456789}');
  await says(page, '.row', '{"ref":1234567890123456789}');
  await comesToSay(page, '.stats', /^Depth2In\/s(?!0Out)\d/);
  const line = await page.getAttribute('.chart .depth .line', 'd');
  assert.match(line, /^M[\d.]+,50L.*100,0h0$/);
  await press(page, 'Pause');
  await says(page, 'dialog', '1 consumer');
  await page.locator('dialog .primary').click();
  await says(page, '.title .badge', 'Paused');
  await consumer.close();
});

browserTest('bytes show as hex, and a body of any size is downloaded whole', async () => {
  const bodies = [Buffer.from('\x00\xffPNG', 'latin1'), randomBytes(1_000_000), 'é'.repeat(30_000)];
  for (const body of bodies) await client.send('files', body);
  const page = await open(`${gateway.url}/#files`);
  for (const [index, shown] of [
    /0000 +00 ff 50 4e 47 +\.\.PNG/,
    'too large',
    '10,000 more characters',
  ].entries()) {
    await page.locator('.row button').nth(index).click();
    await says(page, '.body', shown);
    const [download] = await Promise.all([page.waitForEvent('download'), press(page, 'Download body')]);
    assert.ok(readFileSync(await download.path()).equals(Buffer.from(bodies[index])));
  }
});

browserTest('markup anywhere stays text, and a narrow screen needs no scrolling sideways', async () => {
  const markup = '<img src=x onerror=alert(1)></script>';
  const queue = `odd/${markup}${'w'.repeat(80)}?&%`;
  const message = {
    body: markup + 'w'.repeat(30_000),
    properties: { [markup]: markup },
    correlationId: markup,
  };
  await reject(gateway, queue, [message], markup + 'w'.repeat(200));
  const page = await open(`${gateway.url}/#?search=odd/`, { viewport: { width: 360, height: 700 } });
  const check = async () =>
    assert.equal(
      await page.evaluate('[document.images.length, document.documentElement.scrollWidth]'),
      [0, 360],
    );
  await comesToSay(page, '.queues td a', queue);
  await check();
  await page.click('.queues td a');
  await says(page, 'h1', queue);
  await check();
  await page.click('.stats a');
  await says(page, '.groups .reason', markup);
  await page.click('.row button');
  for (const part of ['pre', 'dt', 'dd']) await says(page, `.detail ${part}`, markup);
  await check();
  await inGroup(page, markup, 'Purge');
  await says(page, '.extent pre', markup);
  await check();
  await press(page, 'Purge 1 message');
  await says(page, '.outcome', 'Deleted 1 message.');
});

browserTest(
  'when the broker goes down or silent, that is plain at a glance, and so is its return',
  async () => {
    const proxy = await startTcpProxy(broker.port);
    const page = await open(await another({ broker: proxy.url }));
    closers.push(() => proxy.close());
    const depthStyle = () =>
      page.evaluate("getComputedStyle(document.querySelector('td.messageCount')).textDecorationLine");
    await says(page, '.pager', '1–50 of');
    assert.is(await depthStyle(), 'none');
    await page.locator('.pager').scrollIntoViewIfNeeded();
    proxy.refuse();
    proxy.cut();
    await comesToSay(page, '.connection', 'Broker down');
    const { y, height } = await page.locator('.outage').boundingBox();
    assert.ok(y >= 0 && y + height < 200);
    assert.is(await depthStyle(), 'line-through');
    await says(page, '.title', /Stale: as of \d\d:\d\d/);
    await says(page, 'header', 'shop-broker');

    proxy.heal();
    await comesToSay(page, 'main:not(.stale)', 'Overview');
    assert.equal([await depthStyle(), await page.locator('.outage').count()], ['none', 0]);
    proxy.silence();
    await comesToSay(page, '.connection', 'No answer');
    assert.is(await depthStyle(), 'line-through');
    proxy.heal();
    await page.context().setOffline(true);
    await comesToSay(page, '.connection', 'Gateway unreachable');
  },
);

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
    await says(page, '.login .notice', /./);
    await logIn(page, tokens[0].token);
    await says(page, '.row code', 'a job');
    await page.reload();
    await page.click('a:text-is("Overview")');
    await says(page, '.queues td a', 'team.jobs');
    assert.equal(await listed(page), ['team.jobs']);
    assert.not.match(await page.textContent('main'), /orders|DLQ/);
    for (const name of ['docs', 'inspect'])
      await page.locator(`nav a[href="${origin}/a/mq/${name}"]`).waitFor();
    await page.click('text=Log out');
    await page.locator('.login').waitFor();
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
  await says(page, '.login .notice', /./);
  await logIn(page, 'secret', 'app');
  await says(page, '.notice', '"manage" permission');
  await says(page, '.connection', 'Connected');
  await page.getByLabel('Search queues').fill('a/b');
  await page.keyboard.press('Enter');
  await says(page, '.row', 'slashed');
  await says(page, '.stats', 'Depth1');
  await press(page, 'Send');
  await page.getByLabel('Body').fill('2');
  await page.locator('dialog .primary').click();
  await says(page, '.outcome', 'Sent ID:');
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
  await says(page, '.login .notice', /expired/i);
  await logIn(page, await jwt('1h'));
  await says(page, '.queues td a', 'signed.jobs');
  assert.equal(await listed(page), ['signed.jobs']);
});

browserTest('it works on the embedded broker', async () => {
  const inMemory = await startEmbeddedBroker();
  const embedded = await startGateway({ broker: inMemory.url });
  closers.push(() => embedded.close().then(() => inMemory.close()));
  await reject(embedded, 'orders', [{ body: 'hello' }], 'no stock');
  const page = await open(embedded.url);
  await page.click('.attention a:has-text("DLQ")');
  await inGroup(page, 'no stock', 'Redrive');
  await press(page, 'Redrive 1 message');
  await says(page, '.outcome', 'Moved 1 message.');
  await page.goto(`${embedded.url}/#orders`);
  await says(page, '.row', 'hello');
  await press(page, 'Purge all');
  await press(page, 'Purge 1 message');
  await says(page, '.stats', 'Depth0');
});

browserTest('5,000 queues are sorted and searched as a whole, and one page of them is fetched', async () => {
  const names = Array.from({ length: 5000 }, (_, n) => `zone.${1000 + n}`);
  await Promise.all(names.map((name) => client.createQueue(name, { address: 'zone', durable: false })));
  await client.sendBatch('zone::zone.5999', ['x', 'y']);
  await client.send('zone::zone.3500', 'x');
  const page = await open(`${gateway.url}/#?search=ZONE`);
  await comesToSay(page, '.queues tr:nth-child(2)', 'zone.3500');
  await says(page, '.pager', '1–50 of 5,000 queues');
  assert.equal((await listed(page)).slice(0, 3), ['zone.5999', 'zone.3500', 'zone.1000']);
  await page.click('th a:text-is("Queue")');
  await says(page, '.queues tr:first-child', 'zone.1000');
  await page.click('th a:text-is("Queue")');
  await says(page, '.queues tr:nth-child(2)', 'zone.5998');
  await press(page, 'Next');
  await says(page, '.queues tr:first-child', 'zone.5949');
  assert.is((await listed(page)).length, 50);
});

browserTest('the page broke no rule of its policy and asked no other host', () => assert.equal(problems, []));

test.run();
