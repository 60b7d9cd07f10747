import { dirname } from 'node:path';
import { SETTINGS } from '../../../schemas/settings/settings-catalog.js';
import { parseDocument } from './document.js';
import { unknownName } from './layer.js';
import type { Layer } from './layer.js';
import { readTextFile } from './text-file.js';

const FILE_SETTINGS = SETTINGS.filter(({ key }) => key !== 'config');

export async function readSettingsFile(path: string): Promise<Layer> {
  const document = await parseDocument(await readTextFile(path, 'config'), path);
  const keys = FILE_SETTINGS.map(({ key }) => key);
  const layer: Layer = new Map();
  for (const [key, value] of Object.entries(document)) {
    const entry = FILE_SETTINGS[keys.indexOf(key)];
    if (!entry) throw unknownName(`${path}: unknown key`, key, keys);
    // YAML makes a key with nothing after it null. Blank rights or secrets must not pass for none.
    if (value !== null || entry.isSecret || entry.isFileOnly)
      layer.set(key, { value, source: path, folder: dirname(path) });
  }
  return layer;
}
