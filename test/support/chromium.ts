import type { Browser } from 'playwright-core';
import { findProgram } from './tools.js';

const executablePath = ['chromium', 'chromium-browser', 'google-chrome'].map(findProgram).find(Boolean);
export const chromium = { name: 'Chromium', isPresent: executablePath !== undefined };

const DISABLED_FEATURES = [
  // The browser's own controls are web pages, which cost each window as much again as the page under test.
  ...['InitialWebUI', 'PreloadTopChromeWebUI', 'WebUIOmniboxAimPopup', 'WebUIOmniboxPopup'],
  ...['WebUIReloadButton', 'SpareRendererForSitePerProcess'],
  // This list replaces Playwright's, of which these keep the browser off the network and its pages as served.
  ...['HttpsUpgrades', 'HttpsFirstBalancedModeAutoEnable', 'MediaRouter', 'DialMediaRouteProvider'],
  ...['OptimizationHints', 'Translate', 'PaintHolding', 'DestroyProfileOnBrowserClose'],
];

export async function launchChromium(args: string[] = []): Promise<Browser> {
  const playwright = await import('playwright-core');
  const flags = [`--disable-features=${DISABLED_FEATURES.join()}`, ...args];
  return playwright.chromium.launch({ executablePath, args: flags });
}
