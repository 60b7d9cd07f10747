import { dirname, resolve } from 'node:path';
import type { ZodType } from 'zod';
import { isJsonObject } from '../../../schemas/json/json.js';
import type { JsonObject } from '../../../schemas/json/json.js';
import { catalogOf, SETTINGS } from '../../../schemas/settings/settings-catalog.js';
import type { SettingEntry } from '../../../schemas/settings/settings-catalog.js';
import { tokenSchema } from '../../../schemas/settings/settings-parts.js';
import { webhookSchema } from '../../../schemas/settings/webhook-settings.js';
import { SettingsError } from '../../../schemas/settings/settings.js';
import { parseDocument } from './document.js';
import { fromText, unknownName } from './layer.js';
import type { Layer } from './layer.js';
import { readSecretFile, readTextFile } from './text-file.js';

const FILE_SETTINGS = SETTINGS.filter(({ key }) => key !== 'config');
const ITEM_SHAPES = new Map<string, Record<string, ZodType>>([
  ['tokens', tokenSchema.shape],
  ['webhooks', webhookSchema.shape],
]);

/** Reads the settings file. Only the `wanted` keys are kept, so no other secret file is opened. */
export async function readSettingsFile(path: string, wanted: ReadonlySet<string>): Promise<Layer> {
  const document = await parseDocument(await readTextFile(path, 'config'), path);
  const layer: Layer = new Map();
  for (const [{ key }, given] of readObject(document, FILE_SETTINGS, path, '')) {
    if (wanted.has(key)) layer.set(key, { value: await withItemSecrets(key, given, path), source: path });
  }
  return layer;
}

/** Checks the keys, reads `"8080"` as a number, and resolves paths against the file. */
function readObject(
  object: JsonObject,
  entries: readonly SettingEntry[],
  file: string,
  where: string,
): [SettingEntry, unknown][] {
  const keys = entries.map(({ key }) => key);
  const inFolder = (path: unknown): unknown =>
    typeof path === 'string' && path !== '' ? resolve(dirname(file), path) : path;
  return Object.entries(object).flatMap(([key, given]): [SettingEntry, unknown][] => {
    const entry = entries[keys.indexOf(key)];
    if (!entry) throw unknownName(`${file}: ${where}unknown key`, key, keys);
    // YAML makes a key with nothing after it null. Blank rights or secrets must not pass for none.
    if (given === null && where === '' && !entry.isSecret && !entry.isFileOnly) return [];
    const value = typeof given === 'string' && entry.kind !== 'object' ? fromText(entry, given) : given;
    if (!entry.isPath) return [[entry, value]];
    return [[entry, Array.isArray(value) ? value.map(inFolder) : inFolder(value)]];
  });
}

/** Replaces `tokenFile` and `secretFile` in the items of a list by what those files hold. */
async function withItemSecrets(key: string, list: unknown, file: string): Promise<unknown> {
  const shape = ITEM_SHAPES.get(key);
  if (!shape || !Array.isArray(list)) return list;
  const entries = catalogOf(shape);
  const items: unknown[] = [];
  for (const [index, item] of list.entries()) {
    items.push(isJsonObject(item) ? await readItem(item, entries, file, `${key}[${index}]`) : item);
  }
  return items;
}

async function readItem(
  item: JsonObject,
  entries: SettingEntry[],
  file: string,
  path: string,
): Promise<JsonObject> {
  const result: JsonObject = {};
  for (const [{ key, fills }, value] of readObject(item, entries, file, `${path}: `)) {
    if (fills !== undefined && fills in item) {
      throw new SettingsError(`${file}: ${path}: set ${fills} or ${key}, not both`, path);
    }
    result[fills ?? key] = fills === undefined ? value : await readSecretFile(value, `${path}.${key}`);
  }
  return result;
}
