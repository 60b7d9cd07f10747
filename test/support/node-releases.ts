import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { CHECKOUT, QUIET_NPM } from './checkout-copy.js';
import { outputOf } from './command.js';
import { buildOnce } from './java-build.js';

const { engines } = JSON.parse(readFileSync(join(CHECKOUT, 'package.json'), 'utf8'));

export const OLDEST_NODE: string = engines.node.replace('>=', '');
export const SUPPORTED_NODES = [OLDEST_NODE, '22', '24'];

/** The path of a release of Node.js. It is installed once, from the npm package `node`. */
export async function nodeRelease(version: string): Promise<string> {
  const folder = await buildOnce(`node-${version}`, async (cwd) => {
    mkdirSync(cwd, { recursive: true });
    writeFileSync(join(cwd, 'package.json'), '{}');
    await outputOf(['npm', 'install', `node@${version}`], { cwd, env: QUIET_NPM });
  });
  return join(folder, 'node_modules/node/bin/node');
}
