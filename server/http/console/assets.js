// The console's script and style as text. The build replaces this module with its values, so that the package
// needs neither esbuild nor Preact.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { buildSync } from 'esbuild';

const preactFolder = dirname(createRequire(import.meta.url).resolve('preact/package.json'));
const licence = readFileSync(join(preactFolder, 'LICENSE'), 'utf8').replaceAll('\r', '');

/** @param {string} file */
function bundle(file) {
  const entryPoints = [fileURLToPath(new URL(`app/${file}`, import.meta.url))];
  return buildSync({ entryPoints, bundle: true, minify: true, format: 'esm', write: false }).outputFiles[0]
    .text;
}

export const SCRIPT = `/*! Includes Preact.\n\n${licence}*/\n${bundle('main.tsx')}`;
export const STYLE = bundle('style.css');
