// Saves pictures of the console at work: npx tsx test/interop/operate/console-pictures.ts FOLDER
// dead-letters-desktop-light.png is docs/console.png.
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect } from '../../../server/client/index.js';
import { startArtemis } from '../../support/artemis.js';
import { startGateway } from '../../support/gateway.js';
import { closeBrowser, open, reject } from './console-browser.js';
import { kill } from './helpers.js';

const folder = process.argv[2] ?? '.';
const broker = await startArtemis({
  addressSettings: { '#': { deadLetterAddress: 'DLQ' } },
  core: { name: 'shop-broker-0' },
});
const [client, gateway] = await Promise.all([connect(broker.url), startGateway({ broker: broker.url })]);
const orders = (count: number, currency = 'EUR') =>
  Array.from({ length: count }, (_, n) => ({
    body: { order: 1017 + n, customer: 'Müller GmbH', amount: 249 + ((n * 37) % 400), currency },
    properties: { region: 'eu', attempt: 3 },
    correlationId: `cart-${88210 + n}`,
  }));

await reject(gateway, 'orders', orders(812, 'EURO'), 'Unknown currency "EURO"');
await reject(gateway, 'payments', orders(391), 'The card processor timed out');
await gateway.send('invoices', orders(97));
await kill(client, 'invoices');
for (const [queue, count] of Object.entries({
  orders: 900,
  invoices: 56,
  'audit.export': 340,
  reminders: 12,
}))
  await gateway.send(queue, orders(count));
await client.admin.pause('invoices');
await gateway.subscribe('prices', 'prices-eu');
await client.send('scans', Buffer.from('89504e470d0a1a0a0000000d49484452000005000000032008060000', 'hex'));

let isBusy = true;
async function work(queue: string, sent: (second: number) => number, taken: number): Promise<void> {
  const consumer = client.consume(queue, { windowBytes: 0 });
  for (let second = 0; isBusy; second++) {
    await gateway.send(queue, orders(sent(second)));
    for (let count = Math.min(taken, sent(second)); count > 0; count--)
      await (await consumer.receive())?.ack();
    await sleep(1000);
  }
}
const traffic = Promise.all([
  work('orders', (second) => 22 + Math.round(10 * Math.sin(second / 5)), 8),
  work('payments', (second) => 3 + (second % 4), 9),
  work('emails', () => 2, 9),
]);

const page = await open(gateway.url, { viewport: { width: 1280, height: 860 } });
async function save(name: string): Promise<void> {
  await sleep(1500);
  for (const [size, width] of Object.entries({ phone: 375, desktop: 1280 })) {
    await page.setViewportSize({ width, height: 860 });
    for (const colorScheme of ['dark', 'light'] as const) {
      await page.emulateMedia({ colorScheme });
      await page.screenshot({ path: join(folder, `${name}-${size}-${colorScheme}.png`) });
    }
  }
}

await sleep(40_000);
await save('overview');
await page.click('.queues a:text-is("orders")');
await save('queue');
await page.goto(`${gateway.url}/#scans`);
await page.click('.row button');
await page.locator('.detail').scrollIntoViewIfNeeded();
await save('bytes');
await page.goto(`${gateway.url}/#DLQ`);
await page.click('.groups a:text-is("Show")');
await page.click('.row button');
await save('dead-letters');
await page.click('text=Edit and resend');
await save('resend');
await page.keyboard.press('Escape');
await page.click('.groups button:text-is("Purge")');
await save('purge');
await page.goto(`${gateway.url}/#`);
await page.locator('.queues a:text-is("orders")').waitFor();
isBusy = false;
await traffic;
await client.close();
await broker.kill();
await page.locator('.outage').waitFor();
await save('outage');
await Promise.all([closeBrowser(), gateway.close(), broker.dispose()]);
