import { nearest } from '../../../schemas/json/errors.js';
import { SETTINGS, VARIABLE_PREFIX } from '../../../schemas/settings/settings-catalog.js';
import { SettingsError } from '../../../schemas/settings/settings.js';
import { unknownName } from './layer.js';
import type { Layer } from './layer.js';
import { valueOf } from './placeholders.js';

const SERVICE_LINK =
  /_(?:SERVICE_(?:HOST|PORT(?:_\w+)?)|PORT_\d+_(?:TCP|UDP|SCTP)(?:_(?:PROTO|PORT|ADDR))?)$/;

/** Kubernetes sets these in every pod, for each Service whose name is or starts with `corewire`. */
function isServiceLink(name: string, value: string): boolean {
  return SERVICE_LINK.test(name) || (name.endsWith('_PORT') && /^(?:tcp|udp|sctp):\/\//.test(value));
}

export function readVariables(environment: NodeJS.ProcessEnv): Layer {
  const layer: Layer = new Map();
  for (const name of Object.keys(environment)) {
    const value = valueOf(name, environment) ?? '';
    if (!name.startsWith(VARIABLE_PREFIX) || isServiceLink(name, value)) continue;
    const entry = SETTINGS.find(({ variable }) => variable === name);
    if (!entry) throw unknownVariable(name);
    if (entry.isFileOnly) {
      throw new SettingsError(`${name}: ${entry.key} can be set only in the settings file`, entry.key);
    }
    // An empty secret is more likely a failed lookup than a wish to do without, so the schema refuses it.
    if (value !== '' || entry.isSecret) layer.set(entry.key, { value, source: name });
  }
  return layer;
}

function unknownVariable(name: string): SettingsError {
  // The shared prefix would make every name look close to every other.
  const suffixes = SETTINGS.map(({ variable }) => variable.slice(VARIABLE_PREFIX.length));
  const guess = nearest(name.slice(VARIABLE_PREFIX.length), suffixes);
  return unknownName('Unknown variable', name, guess === undefined ? [] : [VARIABLE_PREFIX + guess]);
}
