import { readFileSync } from 'node:fs';
import * as assert from 'uvu/assert';
import { outputOf } from '../../support/command.js';
import { tempFolder } from '../../support/temp-folder.js';

const SEPARATOR = '\n--- next block ---\n';
/** These differ in each run. */
const ANY_TEXT = new Set(['id', 'receipt']);

export const pageText = (page: string) =>
  readFileSync(new URL(`../../../docs/${page}`, import.meta.url), 'utf8');

/**
 * Runs the `sh` blocks of some Markdown in one shell, except those that start a server. A `json` block shows fields
 * of the last answer to the block before it, and a `text` block shows a line of its output.
 */
export async function runSession(markdown: string): Promise<void> {
  const steps = [];
  for (const [, language, code] of markdown.matchAll(/^```(sh|json|text)\n(.*?)^```/gms)) {
    if (language !== 'sh') steps.at(-1)[language] = code;
    else if (!code.startsWith('npm ')) steps.push({ code });
  }
  const script = steps.map(({ code }) => `${code}printf %s '${SEPARATOR}'\n`).join('');
  const curl = `curl() { command curl --fail-with-body -w '\\n' "$@"; }\n`;
  const output = await outputOf(['bash', '-eo', 'pipefail', '-c', curl + script], {
    cwd: tempFolder('docs'),
  });
  const outputs = output.split(SEPARATOR);
  assert.ok(steps.some(({ json }) => json));
  for (const [index, { json, text }] of steps.entries()) {
    if (text) assert.match(outputs[index], text);
    if (!json) continue;
    const shown = JSON.parse(json);
    assert.equal(shownPart(JSON.parse(outputs[index].trim().split('\n').at(-1)), shown), shown);
  }
}

function shownPart(actual, shown, key?) {
  if (ANY_TEXT.has(key) && typeof actual === 'string') return shown;
  if (Array.isArray(actual)) return actual.map((item, index) => shownPart(item, shown?.[index]));
  if (typeof actual !== 'object' || typeof shown !== 'object') return actual;
  return Object.fromEntries(
    Object.keys(shown).map((name) => [name, shownPart(actual[name], shown[name], name)]),
  );
}
