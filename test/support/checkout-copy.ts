import { cpSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { tempFolder } from './temp-folder.js';

export const CHECKOUT = fileURLToPath(new URL('../..', import.meta.url));

/** Keeps npm from asking the registry about what its cache already holds. */
export const QUIET_NPM = {
  npm_config_prefer_offline: 'true',
  npm_config_audit: 'false',
  npm_config_fund: 'false',
  npm_config_update_notifier: 'false',
};

/** What a fresh clone would hold if the work tree were committed, less the tests, which no build needs. */
export function copyCheckout(): string {
  const copy = tempFolder('clone');
  for (const name of readdirSync(CHECKOUT)) {
    if (['.git', 'node_modules', 'dist', 'test'].includes(name) || name.endsWith('.tgz')) continue;
    cpSync(join(CHECKOUT, name), join(copy, name), { recursive: true });
  }
  return copy;
}
