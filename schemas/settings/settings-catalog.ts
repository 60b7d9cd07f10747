import { z } from 'zod';
import { settingGroups } from './settings.js';

export const VARIABLE_PREFIX = 'COREWIRE_';

const UNITS = [
  ['Ms', 'time'],
  ['Bytes', 'size'],
] as const;

/** One setting as a flag, a variable and a key of the file. */
export interface SettingEntry {
  key: string;
  group: string;
  flag: string;
  variable: string;
  kind: 'boolean' | 'integer' | 'number' | 'string' | 'array' | 'object';
  description: string;
  /** What `--help` calls the flag's argument. */
  valueName: string;
  choices: string[] | undefined;
  default: unknown;
  isSecret: boolean;
  isPath: boolean;
  isFileOnly: boolean;
  /** For a setting such as `tokenFile`, the one whose value the file holds. */
  fills?: string;
  unit: 'time' | 'size' | undefined;
  /** The keys of an object that has fixed ones. */
  fields: SettingEntry[] | undefined;
  /** What each item of a list, or each value of a table, is. */
  item: SettingEntry | undefined;
}

/** A setting's JSON Schema, which carries its metadata. */
interface Description {
  type: SettingEntry['kind'];
  description?: string;
  enum?: string[];
  default?: unknown;
  secret?: boolean;
  path?: boolean;
  fileOnly?: boolean;
  value?: string;
  properties?: Record<string, Description>;
  items?: Description;
  additionalProperties?: Description | boolean;
}

function namesOf(key: string): Pick<SettingEntry, 'key' | 'flag' | 'variable'> {
  const words = key.split(/(?=[A-Z])/);
  return {
    key,
    flag: `--${words.join('-').toLowerCase()}`,
    variable: VARIABLE_PREFIX + words.join('_').toUpperCase(),
  };
}

function entryOf(group: string, key: string, described: Description): SettingEntry {
  const { type: kind, description = '', secret = false, path = false, fileOnly = false } = described;
  const unit = kind === 'integer' ? UNITS.find(([suffix]) => key.endsWith(suffix))?.[1] : undefined;
  const item = described.items ?? described.additionalProperties;
  return {
    ...namesOf(key),
    group,
    kind,
    description,
    valueName: described.value ?? (path ? 'path' : (unit ?? (kind === 'integer' ? 'n' : 'value'))),
    choices: described.enum ?? described.items?.enum,
    default: described.default,
    isSecret: secret,
    isPath: path,
    isFileOnly: fileOnly,
    unit,
    fields: described.properties && entriesOf(group, described.properties),
    item: typeof item === 'object' ? entryOf(group, key, { path, ...item }) : undefined,
  };
}

/** Each secret is followed by its `...File` twin. */
function entriesOf(group: string, properties: Record<string, Description>): SettingEntry[] {
  return Object.entries(properties).flatMap(([key, described]) => {
    const entry = entryOf(group, key, described);
    if (!entry.isSecret) return [entry];
    const file = { description: `A file that holds \`${key}\``, valueName: 'path', isPath: true, fills: key };
    return [entry, { ...entry, ...namesOf(`${key}File`), ...file }];
  });
}

export const SETTINGS: readonly SettingEntry[] = Object.entries(settingGroups).flatMap(([group, shape]) =>
  entriesOf(group, (z.toJSONSchema(z.object(shape), { io: 'input' }) as Description).properties ?? {}),
);
