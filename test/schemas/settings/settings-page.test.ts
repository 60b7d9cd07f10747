import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { SETTINGS } from '../../../schemas/settings/settings-catalog.js';
import { loadSettings } from '../../../server/cli/settings/load.js';
import { examplesIn } from '../../support/doc-examples.js';
import { tempFolder } from '../../support/temp-folder.js';
import { currentPage, PAGE } from './settings-page.js';

const page = readFileSync(PAGE, 'utf8');

test('docs/settings.md is current (npm run docs:settings)', async () => {
  assert.fixture(page, await currentPage());
  for (const { key } of SETTINGS) assert.match(page, `| \`${key}\``);
});

test('the example files in settings.md and security.md load', async () => {
  const folder = tempFolder('settings');
  const load = (example: string) => {
    for (const [, name] of example.matchAll(/File: (\S+)/g))
      writeFileSync(join(folder, name), `whsec_${btoa(`the key in ${name}`)}`);
    writeFileSync(join(folder, 'corewire.yaml'), example);
    return loadSettings({ config: join(folder, 'corewire.yaml') }, SETTINGS, {});
  };
  const { brokerUser, brokerTimeoutMs, webhooks } = await load(examplesIn('settings.md', 'yaml')[0]);
  assert.equal(
    [brokerUser, brokerTimeoutMs, webhooks[0].secret],
    ['corewire', 30_000, `whsec_${btoa('the key in billing-key')}`],
  );
  const logins = [];
  for (const example of examplesIn('security.md', 'yaml')) logins.push((await load(example)).auth);
  assert.equal(logins, ['token', ...Array(6).fill('jwt'), 'certificate', 'token']);
});

test.run();
