import { resolve } from 'node:path';
import { formatPath, type Path } from '../../../schemas/json/errors.js';
import { isJsonObject, type JsonObject } from '../../../schemas/json/json.js';
import type { SettingEntry } from '../../../schemas/settings/settings-catalog.js';
import { SettingsError } from '../../../schemas/settings/settings.js';
import { parseSize, parseTime, UNIT_ADVICE } from '../../../schemas/settings/units.js';
import { unknownName } from './layer.js';
import { fillPlaceholders } from './placeholders.js';
import { SecretFile } from './secret-file.js';

export interface ValueContext {
  /** The variables that fill placeholders. Without them, every value is taken as written. */
  environment: NodeJS.ProcessEnv | undefined;
  warn: (text: string) => void;
  /** What paths are relative to, if the value comes from a file. */
  folder: string | undefined;
  /** Gathers the secret files that the value names. They are read later. */
  secretFiles: SecretFile[];
}

const BOOLEANS = new Map([
  ...['true', '1', 'yes', 'on'].map((word) => [word, true] as const),
  ...['false', '0', 'no', 'off'].map((word) => [word, false] as const),
]);
/** A comma inside parentheses belongs to a list of brokers, which may hold an `ENC(...)` in turn. */
const LIST_ITEM = /(?:\((?:[^()]|\([^()]*\))*\)|[^,])+/g;
/** Whoever guessed one of these could pass for a caller, a replica or the gateway. */
const PROOFS = ['token', 'secret', 'previousSecret'];
const UNIT_PARSERS = { time: parseTime, size: parseSize };

/** Turns what was written into the setting's type. What does not fit stays, for the schema to refuse. */
export function readValue(entry: SettingEntry, written: unknown, path: Path, context: ValueContext): unknown {
  const { fields, item } = entry;
  if (typeof written === 'string')
    return fromText(entry, filledIn(entry, written, formatPath(path), context), path, context);
  if (fields && isJsonObject(written)) return readFields(fields, written, path, context);
  if (item && Array.isArray(written))
    return written.map((value, index) => readValue(item, value, [...path, index], context));
  if (!item || !isJsonObject(written)) return written;
  return Object.fromEntries(
    Object.entries(written).map(([key, value]) => [key, readValue(item, value, [...path, key], context)]),
  );
}

/** Reads the value of a setting such as `tokenFile`, which stands for the one at `path`. */
export function readFileName(
  entry: SettingEntry,
  written: unknown,
  path: Path,
  context: ValueContext,
): SecretFile {
  const twin = [...path.slice(0, -1), entry.key];
  const file = new SecretFile(readValue(entry, written, twin, context), formatPath(twin));
  context.secretFiles.push(file);
  return file;
}

function filledIn(entry: SettingEntry, written: string, name: string, context: ValueContext): string {
  if (context.environment === undefined) return written;
  const { text, unfilled } = fillPlaceholders(written, name, context.environment);
  if (unfilled === undefined) return text;
  const { isAlone, variable } = unfilled;
  const unset = variable === undefined ? undefined : `the variable ${variable} is not set`;
  if (isAlone && PROOFS.includes(entry.key)) {
    const other = 'is a placeholder that nothing has filled in; for the value of a variable, write ${NAME}';
    throw new SettingsError(`${name}: ${unset ?? other}`, name);
  }
  // What looks like a variable's name may be a password, or a part of one.
  const mayName = (!entry.isSecret || entry.fills !== undefined) && written.includes('${');
  const problem = (mayName && unset) || 'it looks like a placeholder that nothing has filled in';
  context.warn(`${name} is taken as written: ${problem}`);
  return text;
}

function readFields(
  fields: SettingEntry[],
  object: JsonObject,
  path: Path,
  context: ValueContext,
): JsonObject {
  const where = formatPath(path);
  const keys = fields.map(({ key }) => key);
  const result: JsonObject = {};
  for (const [key, written] of Object.entries(object)) {
    const field = fields[keys.indexOf(key)];
    if (!field) throw unknownName(`${where}: unknown key`, key, keys);
    const { fills } = field;
    if (fills === undefined) result[key] = readValue(field, written, [...path, key], context);
    else if (fills in object) throw new SettingsError(`${where}: set ${fills} or ${key}, not both`, where);
    else result[fills] = readFileName(field, written, [...path, fills], context);
  }
  return result;
}

function fromText(entry: SettingEntry, text: string, path: Path, context: ValueContext): unknown {
  const { kind, item } = entry;
  const { folder } = context;
  const trimmed = text.trim();
  if (kind === 'boolean') return BOOLEANS.get(trimmed.toLowerCase()) ?? text;
  if (kind === 'integer' || kind === 'number') return numberOf(entry, trimmed, formatPath(path));
  if (!item) return entry.isPath && folder !== undefined && text !== '' ? resolve(folder, text) : text;
  const parts = (trimmed.match(LIST_ITEM) ?? []).map((part) => part.trim()).filter(Boolean);
  if (kind === 'array') return parts.map((part, index) => fromText(item, part, [...path, index], context));
  return Object.fromEntries(parts.map(splitPair));
}

function numberOf({ kind, unit }: SettingEntry, text: string, name: string): number | string {
  // `30.000` is thirty thousand in much of the world, so a whole number takes no point.
  if ((kind === 'integer' ? /^-?\d+(?:_\d{3})*$/ : /^-?\d+(?:\.\d+)?$/).test(text))
    return Number(text.replaceAll('_', ''));
  if (unit === undefined) return text;
  const number = UNIT_PARSERS[unit](text);
  if (number === undefined) throw new SettingsError(`${name}: ${UNIT_ADVICE[unit]}`, name);
  return number;
}

function splitPair(pair: string): [string, string | undefined] {
  const at = pair.lastIndexOf('=');
  return at < 0 ? [pair, undefined] : [pair.slice(0, at), pair.slice(at + 1)];
}
