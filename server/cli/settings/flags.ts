import { Option } from 'commander';
import type { Command } from 'commander';
import { SETTINGS } from '../../../schemas/settings/settings-catalog.js';
import type { SettingEntry } from '../../../schemas/settings/settings-catalog.js';
import { unknownName } from './layer.js';
import type { Layer } from './layer.js';

export type Flags = Readonly<Record<string, unknown>>;

/** Adds a flag for each setting. Commander only collects the text, since its errors would show it. */
export function addSettingFlags(command: Command, entries: readonly SettingEntry[]): Command {
  for (const entry of entries.filter(({ isFileOnly }) => !isFileOnly)) {
    const isSwitch = entry.kind === 'boolean';
    const option = new Option(isSwitch ? entry.flag : `${entry.flag} <${entry.valueName}>`, helpOf(entry));
    if (isRepeatable(entry)) option.argParser((text, before?: string) => `${before ?? ''},${text}`);
    command.addOption(option.helpGroup(`${entry.group}:`));
    if (isSwitch) command.addOption(new Option(entry.flag.replace('--', '--no-')).hideHelp());
  }
  const known = entries.map(({ flag }) => flag);
  return command.configureOutput({ outputError: (text, write) => write(withoutValue(text, known)) });
}

export function readFlags(flags: Flags): Layer {
  const layer: Layer = new Map();
  for (const entry of SETTINGS) {
    const value = flags[entry.key];
    if (value !== undefined) layer.set(entry.key, { value, source: entry.flag });
  }
  return layer;
}

function isRepeatable({ kind }: SettingEntry): boolean {
  return kind === 'array' || kind === 'object';
}

function helpOf(entry: SettingEntry): string {
  const notes = [];
  if (entry.choices) notes.push(entry.choices.join(', '));
  if (isRepeatable(entry)) notes.push('repeatable');
  if (['string', 'number'].includes(typeof entry.default)) notes.push(`default: ${String(entry.default)}`);
  return entry.description.replaceAll('`', '') + (notes.length > 0 ? ` (${notes.join('; ')})` : '');
}

/** Commander repeats a misspelt `--tokn=abc` whole. */
function withoutValue(complaint: string, known: string[]): string {
  const typed = /^error: unknown option '([^'=]*=)/.exec(complaint)?.[1];
  return typed === undefined ? complaint : `${unknownName('error: unknown option', typed, known).message}\n`;
}
