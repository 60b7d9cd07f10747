import { z } from 'zod';
import { settingGroups } from './settings.js';

export const VARIABLE_PREFIX = 'COREWIRE_';

/** One setting as a flag, a variable and a key of the file. */
export interface SettingEntry {
  key: string;
  group: string;
  flag: string;
  variable: string;
  kind: 'boolean' | 'integer' | 'string' | 'array' | 'object';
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
}

function namesOf(key: string): Pick<SettingEntry, 'key' | 'flag' | 'variable'> {
  const words = key.split(/(?=[A-Z])/);
  return {
    key,
    flag: `--${words.join('-').toLowerCase()}`,
    variable: VARIABLE_PREFIX + words.join('_').toUpperCase(),
  };
}

function entriesOf(group: string, key: string, schema: z.ZodType): SettingEntry[] {
  const described = z.toJSONSchema(schema, { io: 'input' }) as Description;
  const { type: kind, description = '', secret = false, path = false, fileOnly = false } = described;
  const entry: SettingEntry = {
    ...namesOf(key),
    group,
    kind,
    description,
    valueName: described.value ?? (path ? 'path' : kind === 'integer' ? 'n' : 'value'),
    choices: described.enum,
    default: described.default,
    isSecret: secret,
    isPath: path,
    isFileOnly: fileOnly,
  };
  if (!secret) return [entry];
  const file = { description: `A file that holds \`${key}\``, valueName: 'path', isPath: true, fills: key };
  return [entry, { ...entry, ...namesOf(`${key}File`), ...file }];
}

/** The settings of an object schema's shape. Each secret is followed by its `...File` twin. */
export function catalogOf(shape: Record<string, z.ZodType>, group = ''): SettingEntry[] {
  return Object.entries(shape).flatMap(([key, schema]) => entriesOf(group, key, schema));
}

export const SETTINGS: readonly SettingEntry[] = Object.entries(settingGroups).flatMap(([group, shape]) =>
  catalogOf(shape, group),
);
