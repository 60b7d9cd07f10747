import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { startEmbeddedBroker } from '../../../server/embedded/index.js';
import { chromium, launchChromium } from '../../support/chromium.js';
import { bearer, startGateway } from '../../support/gateway.js';
import { needing } from '../../support/tools.js';

const TOKEN = 'a-token-0123456789';
const broker = await startEmbeddedBroker();
const gateway = await startGateway({ broker: broker.url, basePath: '/mq', token: TOKEN });
test.after(() => gateway.close().then(() => broker.close()));

test('the viewer serves only its own files', async () => {
  for (const file of ['package.json', '..%2Ffastify%2Fpackage.json'])
    assert.is((await gateway.call('GET', `/docs/${file}`)).status, 404);
});

needing(test, chromium)('the page tries a request, and loads nothing from elsewhere', async () => {
  const browser = await launchChromium();
  try {
    const page = await browser.newPage();
    page.setDefaultTimeout(60_000);
    const [urls, errors] = [[] as string[], [] as string[]];
    page.on('request', (request) => urls.push(request.url()));
    page.on('console', (message) => message.type() === 'error' && errors.push(message.text()));
    await page.goto(`${gateway.url}/mq/docs`);
    await page.getByRole('button', { name: 'Authorize', exact: true }).click();
    await page.locator('.auth-container input').fill(TOKEN);
    await page.locator('.auth-container button.authorize').click();
    await page.locator('.auth-container button.btn-done').click();
    const text = await page.locator('#viewer').innerText();
    for (const title of ['Ack', 'Nack']) assert.match(text, title);
    await page.getByText('Send to a queue', { exact: true }).click();
    await page.getByRole('button', { name: 'Execute' }).click();
    await page.locator('.live-responses-table').waitFor();
    if (process.env.SCREENSHOT) await page.screenshot({ path: process.env.SCREENSHOT, fullPage: true });
    assert.is((await gateway.with(bearer(TOKEN)).describe('orders')).messageCount, 1);
    assert.equal([errors, urls.filter((url) => !url.startsWith(`${gateway.url}/mq/`))], [[], []]);
  } finally {
    await browser.close();
  }
});

test.run();
