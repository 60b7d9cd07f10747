// SCREENSHOT=docs/inspector.png also saves the picture for the docs.
import { readFileSync } from 'node:fs';
import type { Browser, Page } from 'playwright-core';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { chromium, launchChromium } from '../../support/chromium.js';
import { needing } from '../../support/tools.js';
import { until } from '../../support/until.js';
import { captureOf, Connection } from '../fixtures/captures/write-capture.js';
import { framesOf, PING_HEX } from '../fixtures/helpers.js';
import { codecApp } from './codec-app.js';

const inBrowser = needing(test, chromium);

test('the page allows no other source of script or style', async () => {
  const { headers, body } = await codecApp().inject('/inspect');
  assert.match(
    String(headers['content-security-policy']),
    /^default-src 'none'; script-src 'sha256-[^ ]+'; style-src 'sha256-/,
  );
  assert.not.match(body, /https?:|innerHTML/);
});

const app = codecApp('/under/a/prefix');
let token: string | undefined;
app.addHook('onRequest', async ({ method, headers }, reply) => {
  if (method === 'POST' && token && headers.authorization !== `Bearer ${token}`) {
    await reply.code(401).send({ detail: 'Unauthorized' });
  }
});
const problems: string[] = [];
let origin: string;
let browser: Browser;
let page: Page;
const statusSays = (text: string) => page.locator('#status', { hasText: text }).waitFor();
const field = (name: string) => page.locator('.field', { hasText: name });

if (chromium.isPresent) {
  origin = await app.listen({ host: '127.0.0.1', port: 0 });
  browser = await launchChromium();
  page = await browser.newPage({ viewport: { width: 1280, height: 860 } });
  page.on('pageerror', (error) => problems.push(error.message));
  page.on('console', (line) => /Content.Security.Policy/.test(line.text()) && problems.push(line.text()));
  page.on('request', (request) => request.url().includes(origin) || problems.push(request.url()));
  test.before.each(async () => void (await page.goto(`${origin}/under/a/prefix/inspect`)));
  test.after(async () => void (await Promise.all([browser.close(), app.close()])));
}

inBrowser('pasted hex shows bytes and fields, and each highlights the other', async () => {
  await page.fill('#input', PING_HEX);
  await statusSays('1 packet, 21 bytes');
  await field('connectionTtl').hover();
  assert.is((await page.locator('.hex .lit').allTextContents()).join(' '), '00 00 00 00 00 00 ea 60');
  await page.locator('.hex span', { hasText: '0a' }).hover();
  assert.equal(await page.locator('.field.lit .value').allTextContents(), ['Ping (10)']);
  const colours = await page.$$eval('.row:first-child .hex span', (cells) =>
    cells.map((cell) => getComputedStyle(cell).backgroundColor),
  );
  assert.is(new Set(colours).size, 4);
  assert.is(JSON.parse(await page.inputValue('#json')).connectionTtl, 60_000);
});

inBrowser('edited JSON gives bytes to copy and to save, and markup in it stays text', async () => {
  const packet = { packet: 'QueueQuery', queueName: '<b>bold</b>' };
  await page.fill('#json', JSON.stringify(packet));
  await statusSays('1 packet');
  assert.is((await page.inputValue('#input')).trim(), framesOf([packet]).toString('hex'));
  assert.is(await field('queueName').locator('.value').textContent(), '"<b>bold</b>"');
  const [download] = await Promise.all([page.waitForEvent('download'), page.click('#save')]);
  assert.equal(readFileSync(await download.path()), framesOf([packet]));
  await page.fill('#json', '{"packet":"Pnig"}');
  await statusSays('did you mean "Ping"');
});

inBrowser('a dropped, truncated file shows its whole frames, and its password only on request', async () => {
  const login = framesOf([{ packet: 'CreateSession', password: 'hunter2-hunter2' }]);
  const dataTransfer = await page.evaluateHandle(
    (bytes) => {
      const transfer = new DataTransfer();
      transfer.items.add(new File([new Uint8Array(bytes)], 'login.bin'));
      return transfer;
    },
    [...login, 0, 0],
  );
  await page.dispatchEvent('main', 'drop', { dataTransfer });
  await statusSays(`offset ${login.length}`);
  const everything = async () => (await page.textContent('main')) + (await page.inputValue('#json'));
  assert.not.match(await everything(), /hunter|68 75 6e/);
  await page.check('#reveal');
  await until(async () => (await everything()).includes('hunter2-hunter2'), 'the password');
});

inBrowser('a capture shows who sent each packet, and a large one still gives its JSON', async () => {
  const choose = (buffer: Buffer) =>
    page.setInputFiles('#file', { name: 'a.pcap', mimeType: 'application/octet-stream', buffer });
  await choose(readFileSync(new URL('../../vectors/orders.pcapng', import.meta.url)));
  await statusSays('46 packets');
  assert.match(
    String(await page.locator('summary', { hasText: 'Exception' }).textContent()),
    'connection 1, from the broker',
  );
  assert.not.match((await page.textContent('main')) + (await page.inputValue('#json')), 'hunter');
  await choose(
    captureOf(
      new Connection().send('client', framesOf([{ packet: 'Send', message: { body: 'x '.repeat(70_000) } }])),
    ),
  );
  await statusSays(
    '1 packet, too large to show field by field. connection 1: the capture starts in the middle',
  );
  assert.is(JSON.parse(await page.inputValue('#json')).capture.from, 'client');
});

inBrowser('a token is sent once it is entered', async () => {
  token = 'let-me-in';
  await page.click('#example');
  await statusSays('enter a token');
  await page.fill('#token', token);
  await statusSays('4 packets');
  token = undefined;
  if (!process.env.SCREENSHOT) return;
  await page.fill('#token', '');
  await page.waitForResponse(/decode/);
  await page.locator('#token').blur();
  await field('address').hover();
  await page.screenshot({ path: process.env.SCREENSHOT });
});

inBrowser('the page broke no rule of its policy and asked no other host', () => assert.equal(problems, []));

test.run();
