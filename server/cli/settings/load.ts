import { SETTINGS } from '../../../schemas/settings/settings-catalog.js';
import type { SettingEntry } from '../../../schemas/settings/settings-catalog.js';
import { parseSettings, SettingsError } from '../../../schemas/settings/settings.js';
import type { Settings } from '../../../schemas/settings/settings.js';
import { printNotice } from '../terminal/exit.js';
import { readSettingsFile } from './file.js';
import { readFlags } from './flags.js';
import type { Flags } from './flags.js';
import type { Layer } from './layer.js';
import { withSecrets, type SecretFile } from './secret-file.js';
import { readFileName, readValue } from './values.js';
import { readVariables } from './variables.js';

/** What the three sources say, by key, before it is checked. */
export interface GatheredSettings extends Layer {
  secretFiles: SecretFile[];
}

/** The settings of a command that needs only some. Each comes with its `...File` twin, and the two that say how to read them. */
export function settingsNamed(...keys: (keyof Settings)[]): SettingEntry[] {
  const wanted: string[] = [...keys, 'config', 'placeholders'];
  return SETTINGS.filter(({ key, fills }) => wanted.includes(fills ?? key));
}

/** Takes each of `entries` from its flag, its variable or the settings file. The rest keep their defaults. */
export async function loadSettings(
  flags: Flags,
  entries: readonly SettingEntry[] = SETTINGS,
  environment: NodeJS.ProcessEnv = process.env,
): Promise<Settings> {
  return checkSettings(await gatherSettings(flags, entries, environment));
}

export function checkSettings(gathered: Layer): Settings {
  try {
    return parseSettings(
      Object.fromEntries([...gathered].map(([key, { value }]) => [key, withSecrets(value)])),
    );
  } catch (error) {
    const key = error instanceof SettingsError ? error.field?.split(/[.[]/)[0] : undefined;
    throw withSource(error, gathered.get(key ?? '')?.source);
  }
}

/** Only `entries` are looked at, so no other secret file is opened and no other variable is needed. */
export async function gatherSettings(
  flags: Flags,
  entries: readonly SettingEntry[],
  environment: NodeJS.ProcessEnv = process.env,
): Promise<GatheredSettings> {
  const layers = [readFlags(flags), readVariables(environment)];
  const gathered: GatheredSettings = Object.assign(new Map(), { secretFiles: [] });
  const take = async (wanted: readonly SettingEntry[]): Promise<void> => {
    for (const entry of wanted) {
      const isLiteral = gathered.get('placeholders')?.value === false;
      if (entry.fills === undefined && !gathered.has(entry.key))
        await gather(entry, layers, gathered, isLiteral ? undefined : environment);
    }
  };
  await take(settingsNamed());
  const file = gathered.get('config')?.value;
  if (typeof file === 'string') layers.push(await readSettingsFile(file));
  await take([...settingsNamed(), ...entries]);
  return gathered;
}

/** A secret and its file count as one setting, so that a flag for either overrides a variable for the other. */
async function gather(
  entry: SettingEntry,
  layers: Layer[],
  gathered: GatheredSettings,
  environment: NodeJS.ProcessEnv | undefined,
): Promise<void> {
  const { key } = entry;
  const twin = SETTINGS.find(({ fills }) => fills === key);
  const layer = layers.find((candidate) => candidate.has(key) || (twin && candidate.has(twin.key)));
  const file = twin && layer?.get(twin.key);
  const given = file ?? layer?.get(key);
  if (!given) return;
  const warn = (text: string): void => printNotice(`warning: ${text} (from ${given.source})`);
  const context = { environment, warn, folder: given.folder, secretFiles: [] as SecretFile[] };
  try {
    if (file && layer?.has(key)) throw new SettingsError(`Set ${key} or ${twin.key}, not both`, key);
    const value = file
      ? readFileName(twin, given.value, [key], context)
      : readValue(entry, given.value, [key], context);
    for (const secret of context.secretFiles) secret.value = await secret.read();
    gathered.set(key, { ...given, value });
    gathered.secretFiles.push(...context.secretFiles);
  } catch (error) {
    throw withSource(error, given.source);
  }
}

function withSource(error: unknown, source: string | undefined): unknown {
  if (!(error instanceof SettingsError) || source === undefined) return error;
  return new SettingsError(`${error.message} (from ${source})`, error.field);
}
