import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { SETTINGS } from '../../../schemas/settings/settings-catalog.js';
import { loadSettings } from '../../../server/cli/settings/load.js';
import { tempFolder } from '../../support/temp-folder.js';
import { currentPage, PAGE } from './settings-page.js';

const page = readFileSync(PAGE, 'utf8');

test('docs/settings.md is current (npm run docs:settings)', async () => {
  assert.fixture(page, await currentPage());
  for (const { key } of SETTINGS) assert.match(page, `| \`${key}\``);
});

test('its example file loads', async () => {
  const folder = tempFolder('settings');
  const example = /```yaml\n([^]*?)```/.exec(page)![1];
  const secret = 'whsec_c2l4dGVlbiBieXRlcyBvZiBrZXk=';
  for (const [, name] of example.matchAll(/File: (\S+)/g)) writeFileSync(join(folder, name), secret);
  const config = join(folder, 'corewire.yaml');
  writeFileSync(config, example);
  const { brokerPassword, tokens, webhooks } = await loadSettings({ config }, SETTINGS, {});
  assert.equal([brokerPassword, tokens[0].token, webhooks[0].secret], [secret, secret, secret]);
});

test.run();
