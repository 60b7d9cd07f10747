// Rewrites the tables of docs/settings.md: npm run docs:settings
import { readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { format, resolveConfig } from 'prettier';
import { catalogOf, type SettingEntry, SETTINGS } from '../../../schemas/settings/settings-catalog.js';
import { tokenSchema } from '../../../schemas/settings/settings-parts.js';
import { webhookSchema } from '../../../schemas/settings/webhook-settings.js';
import { settingGroups } from '../../../schemas/settings/settings.js';

export const PAGE = fileURLToPath(new URL('../../../docs/settings.md', import.meta.url));
const GENERATED = /(?<=<!-- generated from the schema -->\n)[^]*(?=<!-- end of generated part -->)/;

const code = (text: unknown): string => `\`${String(text)}\``;

function meaning({ description, choices }: SettingEntry): string {
  return choices ? `${description}: ${choices.map(code).join(', ')}` : description;
}

function defaultOf({ default: value }: SettingEntry): string {
  return value === undefined || typeof value === 'object' ? '' : code(value);
}

function table(title: string, entries: SettingEntry[], hasFlags: boolean): string {
  const names = (entry: SettingEntry): string =>
    entry.isFileOnly ? 'file only' : `${code(entry.flag)}<br>${code(entry.variable)}`;
  const rows = [
    ['Key', 'Flag and variable', 'Default', 'Meaning'],
    ['-', '-', '-', '-'],
    ...entries.map((entry) => [code(entry.key), names(entry), defaultOf(entry), meaning(entry)]),
  ].map((cells) => (hasFlags ? cells : cells.toSpliced(1, 1)));
  return `\n### ${title}\n\n${rows.map((cells) => `| ${cells.join(' | ')} |\n`).join('')}`;
}

export async function currentPage(): Promise<string> {
  const { retry, ...webhook } = webhookSchema.shape;
  const retryEntries = catalogOf(retry.unwrap().shape).map((entry) => ({
    ...entry,
    key: `retry.${entry.key}`,
  }));
  const tables = [
    ...Object.keys(settingGroups).map((name) =>
      table(
        name,
        SETTINGS.filter(({ group }) => group === name),
        true,
      ),
    ),
    table('An item of `tokens`', catalogOf(tokenSchema.shape), false),
    table('An item of `webhooks`', [...catalogOf(webhook), ...retryEntries], false),
  ];
  const page = readFileSync(PAGE, 'utf8').replace(GENERATED, () => `${tables.join('')}\n`);
  return format(page, { ...(await resolveConfig(PAGE)), filepath: PAGE });
}

if (process.argv[1] === fileURLToPath(import.meta.url)) writeFileSync(PAGE, await currentPage());
