import { SETTINGS } from '../../../schemas/settings/settings-catalog.js';
import type { SettingEntry } from '../../../schemas/settings/settings-catalog.js';
import { parseSettings, SettingsError } from '../../../schemas/settings/settings.js';
import type { Settings } from '../../../schemas/settings/settings.js';
import { readSettingsFile } from './file.js';
import { readFlags } from './flags.js';
import type { Flags } from './flags.js';
import type { Given, Layer } from './layer.js';
import { readSecretFile } from './text-file.js';
import { readVariables } from './variables.js';

/** The settings of a command that needs only some. Each comes with its `...File` twin, and `config`. */
export function settingsNamed(...keys: (keyof Settings)[]): SettingEntry[] {
  const wanted: string[] = [...keys, 'config'];
  return SETTINGS.filter(({ key, fills }) => wanted.includes(fills ?? key));
}

/** Takes each of `entries` from its flag, its variable or the settings file. The rest keep their defaults. */
export async function loadSettings(
  flags: Flags,
  entries: readonly SettingEntry[] = SETTINGS,
  environment: NodeJS.ProcessEnv = process.env,
): Promise<Settings> {
  const given = await gatherSettings(flags, entries, environment);
  try {
    return parseSettings(Object.fromEntries([...given].map(([key, { value }]) => [key, value])));
  } catch (error) {
    if (!(error instanceof SettingsError)) throw error;
    const source = given.get(error.field?.split(/[.[]/)[0] ?? '')?.source;
    throw source === undefined ? error : new SettingsError(`${error.message} (from ${source})`, error.field);
  }
}

/** What the three sources say, with secret files read, but not yet checked. */
export async function gatherSettings(
  flags: Flags,
  entries: readonly SettingEntry[],
  environment: NodeJS.ProcessEnv = process.env,
): Promise<Layer> {
  const layers = [readFlags(flags), readVariables(environment)];
  const file = layers.find((layer) => layer.has('config'))?.get('config')?.value;
  if (typeof file === 'string')
    layers.push(await readSettingsFile(file, new Set(entries.map(({ key }) => key))));
  const gathered: Layer = new Map();
  for (const { key } of entries.filter(({ fills }) => fills === undefined)) {
    const given = await firstGiven(layers, key);
    if (given) gathered.set(key, given);
  }
  return gathered;
}

/** A secret and its file count as one setting, so that a flag for either overrides a variable for the other. */
async function firstGiven(layers: Layer[], key: string): Promise<Given | undefined> {
  const fileKey = `${key}File`;
  const layer = layers.find((candidate) => candidate.has(key) || candidate.has(fileKey));
  const [direct, file] = [layer?.get(key), layer?.get(fileKey)];
  if (!file) return direct;
  if (direct) throw new SettingsError(`Set ${key} or ${fileKey}, not both (from ${file.source})`, key);
  try {
    return { value: await readSecretFile(file.value, fileKey), source: file.source };
  } catch (error) {
    throw new SettingsError(`${(error as SettingsError).message} (from ${file.source})`, fileKey);
  }
}
