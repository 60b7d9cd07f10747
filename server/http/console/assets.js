// The build replaces this module with the values that it exports.
import { fileURLToPath } from 'node:url';
import { buildSync } from 'esbuild';

const entryPoints = [fileURLToPath(new URL('console-script.js', import.meta.url))];

export const SCRIPT = buildSync({ entryPoints, bundle: true, format: 'esm', write: false }).outputFiles[0]
  .text;
