// Rewrites the tables of docs/settings.md: npm run docs:settings
import { readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { format, resolveConfig } from 'prettier';
import { type SettingEntry, SETTINGS } from '../../../schemas/settings/settings-catalog.js';

export const PAGE = fileURLToPath(new URL('../../../docs/settings.md', import.meta.url));
const GENERATED = /(?<=<!-- generated from the schema -->\n)[^]*(?=<!-- end of generated part -->)/;

const code = (text: unknown): string => `\`${String(text)}\``;

function meaning({ description, choices }: SettingEntry): string {
  return choices ? `${description}: ${choices.map(code).join(', ')}` : description;
}

const UNITS = {
  time: { h: 3_600_000, m: 60_000, s: 1000, ms: 1 },
  size: { GiB: 1 << 30, MiB: 1 << 20, KiB: 1 << 10 },
};

function defaultOf({ default: value, unit, choices }: SettingEntry): string {
  if (Array.isArray(value)) return value.length === choices?.length ? 'all' : value.map(code).join(', ');
  if (value === undefined || value === '' || typeof value === 'object') return '';
  const fitting =
    unit && value !== 0 && Object.entries(UNITS[unit]).find(([, size]) => Number(value) % size === 0);
  return code(fitting ? `${Number(value) / fitting[1]}${fitting[0]}` : value);
}

/** The keys of a nested object stand beside the others, as `retry.attempts`. */
function flatten(entries: SettingEntry[], prefix = ''): SettingEntry[] {
  return entries.flatMap((entry) =>
    entry.fields ? flatten(entry.fields, `${prefix}${entry.key}.`) : [{ ...entry, key: prefix + entry.key }],
  );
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
  const groups = [...new Set(SETTINGS.map(({ group }) => group))];
  const tables = [
    ...groups.map((name) =>
      table(
        name,
        SETTINGS.filter(({ group }) => group === name),
        true,
      ),
    ),
    ...SETTINGS.flatMap(({ key, item }) =>
      item?.fields ? [table(`An item of ${code(key)}`, flatten(item.fields), false)] : [],
    ),
  ];
  const page = readFileSync(PAGE, 'utf8').replace(GENERATED, () => `${tables.join('')}\n`);
  return format(page, { ...(await resolveConfig(PAGE)), filepath: PAGE });
}

if (process.argv[1] === fileURLToPath(import.meta.url)) writeFileSync(PAGE, await currentPage());
