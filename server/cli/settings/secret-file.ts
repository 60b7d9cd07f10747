import { isJsonObject } from '../../../schemas/json/json.js';
import { SettingsError } from '../../../schemas/settings/settings.js';
import { readTextFile } from './text-file.js';

/** Stands among the settings for a secret that is kept in a file. */
export class SecretFile {
  readonly path: string;
  /** The setting that names the file, such as `tokens[0].tokenFile`. */
  readonly name: string;
  /** The content that is in use. */
  value = '';

  constructor(path: unknown, name: string) {
    if (typeof path !== 'string' || path === '') throw new SettingsError(`${name}: expected a path`, name);
    this.path = path;
    this.name = name;
  }

  async read(): Promise<string> {
    const { path, name } = this;
    const secret = (await readTextFile(path, name)).replace(/(?<![\r\n])[\r\n]+$/, '');
    if (secret === '') throw new SettingsError(`${name}: ${path} is empty`, name);
    return secret;
  }
}

/** A copy of `value` with the content of each secret file in its place. */
export function withSecrets(value: unknown): unknown {
  if (value instanceof SecretFile) return value.value;
  if (Array.isArray(value)) return value.map(withSecrets);
  if (!isJsonObject(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, child]) => [key, withSecrets(child)]));
}
