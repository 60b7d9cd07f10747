import { cpSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { tempFolder } from '../support/temp-folder.js';
import { publish } from './page.js';

const ORDER = ['client-send', 'client-receive', 'client-send-1m', 'http-send-keyed'];
const root = tempFolder('figures');
const read = (path: string) => readFileSync(join(root, path), 'utf8').replace(/ +/g, ' ');
mkdirSync(join(root, 'test/bench'), { recursive: true });
cpSync(new URL('../../docs/performance.md', import.meta.url), join(root, 'docs/performance.md'));
writeFileSync(join(root, 'README.md'), 'Before\n\n<!-- figures -->\n\nStale\n\n<!-- /figures -->\n\nAfter\n');

function write(name: string, subject: string, values: number[], conditions = '3 rounds.') {
  const finding = { subject, unit: 'x', values, rate: 12_345, target: { atLeast: 9 } };
  const costs = [['corewire', 12_345, NaN, NaN]];
  return publish(name, { title: `Row ${name}`, findings: [finding], costs, conditions }, ORDER, root);
}

test('rows can be written in parts, and the README names ties and losses', async () => {
  await write('client-send-1m', 'rhea', [0.5, 0.6, 0.7]);
  await write('client-send', 'rhea', [3, 3, 3]);
  await write('client-receive', 'Java client', [0.9, 1.2, 1.3]);
  await write('http-send-keyed', 'corewire without a key', [0.8, 0.8, 0.8]);
  await write('client-send', 'rhea', [1.4, 1.5, 1.6], '5 rounds.');

  const readme = read('README.md');
  assert.match(readme, /^Before\n[^]*\nAfter\n$/);
  assert.match(
    readme,
    '| Row client-send | 12,000 | 1.5x rhea |\n| Row client-receive | 12,000 | a tie with Java client |',
  );
  assert.match(readme, '- Row client-send-1m: 0.6x rhea');
  assert.not.match(readme, /Stale|without a key|3x/);

  const page = read('docs/performance.md');
  assert.match(page, 'Measured in 3 rounds.\n\n`client-send`: measured in 5 rounds.');
  assert.match(page, '| Row client-send-1m | rhea | 0.6x | 0.5 to 0.7 | slower |');
  assert.not.match(page, 'Broker CPU');
  const { costs } = JSON.parse(read('test/bench/results.json'))['client-receive'];
  assert.equal(costs, [['corewire', 12_345, null, null]]);
  assert.not.match(page, /at least 9|missed/);
});

test.run();
