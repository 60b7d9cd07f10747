import type { Browser, BrowserContextOptions, Page } from 'playwright-core';
import { launchChromium } from '../../support/chromium.js';
import type { GatewayCaller } from '../../support/gateway.js';

/** Script errors, prompts, breaches of the page's policy and requests to other hosts. */
export const problems: string[] = [];
let browser: Browser | undefined;

export async function open(url: string, options: BrowserContextOptions = {}): Promise<Page> {
  browser ??= await launchChromium();
  const page = await browser.newPage({ viewport: { width: 1280, height: 800 }, ...options });
  page.setDefaultTimeout(30_000);
  page.on('pageerror', (error) => problems.push(error.message));
  page.on('dialog', (dialog) => problems.push(dialog.message()));
  page.on('console', (line) => /Content.Security.Policy/.test(line.text()) && problems.push(line.text()));
  page.on(
    'request',
    (request) => new URL(request.url()).origin === new URL(url).origin || problems.push(request.url()),
  );
  await page.clock.install();
  await page.goto(url);
  return page;
}

export const closePages = () => Promise.all(browser?.contexts().map((context) => context.close()) ?? []);
export const closeBrowser = async () => browser?.close();

/** Sends the messages to `queue`, which must be empty, and rejects them all. */
export async function reject(gateway: GatewayCaller, queue: string, messages: object[], reason?: string) {
  await gateway.send(queue, messages);
  await rejectNext(gateway, queue, messages.length, reason);
}

export async function rejectNext(gateway: GatewayCaller, queue: string, count: number, reason?: string) {
  for (let left = count; left > 0;) {
    const receipts = (await gateway.receive(queue, { max: left, waitMs: 20_000 })).map(
      ({ receipt }) => receipt,
    );
    const { status, text } = await gateway.call('POST', '/v1/reject', { json: { receipts, reason } });
    if (status >= 300) throw new Error(`The reject was answered ${status}: ${text}`);
    left -= receipts.length;
  }
}
