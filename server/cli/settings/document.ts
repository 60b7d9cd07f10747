import { extname } from 'node:path';
import { errorMessage } from '../../../codec/errors.js';
import { isJsonObject, parseJson } from '../../../schemas/json/json.js';
import type { JsonObject } from '../../../schemas/json/json.js';
import { SettingsError } from '../../../schemas/settings/settings.js';

/** Parses a settings file. Errors give a position and never the text there, which may be a secret. */
export async function parseDocument(text: string, path: string): Promise<JsonObject> {
  const extension = extname(path).toLowerCase();
  const isJson = extension === '.json' || (!/^\.ya?ml$/.test(extension) && text.trimStart().startsWith('{'));
  const document = isJson ? fromJson(text, path) : ((await fromYaml(text, path)) ?? {});
  if (isJsonObject(document)) return document;
  throw new SettingsError(`${path}: expected settings by name, such as {"port": 8080} or "port: 8080"`);
}

function fromJson(text: string, path: string): unknown {
  try {
    return parseJson(text);
  } catch (error) {
    const [problem = '', found = ''] = errorMessage(error).split(', found ');
    const hint = /^"(?:\/[/*]|#)/.test(found) ? '; JSON has no comments, but YAML has' : '';
    throw new SettingsError(`${path}: ${problem}${hint}`);
  }
}

async function fromYaml(text: string, path: string): Promise<unknown> {
  const { default: yaml } = await import('yaml');
  // YAML counts a lone carriage return as a line end, but the library does not.
  const document = yaml.parseDocument(text.replace(/\r(?!\n)/g, '\n'), { merge: true, stringKeys: true });
  // A warning, such as for the unknown tag in `token: !abc`, means that a value was dropped.
  const [fault] = [...document.errors, ...document.warnings];
  if (fault) {
    const { line = 1, col = 1 } = fault.linePos?.[0] ?? {};
    const problem = fault.code.toLowerCase().replaceAll('_', ' ');
    const hint = /[[{,][^\r\n]*\$\{/.test(text) ? '; between brackets or braces, put ${NAME} in quotes' : '';
    throw new SettingsError(`${path}: Invalid YAML at line ${line}, column ${col}: ${problem}${hint}`);
  }
  try {
    return document.toJS();
  } catch {
    throw new SettingsError(
      `${path}: Invalid YAML: an alias fails; put a value that starts with * in quotes`,
    );
  }
}
