// protobufjs has a JSON mapping too, but it loses digits and the sign of zero, and does not say where a fault is.

import protobuf from 'protobufjs';
import type { Enum, Field, MapField, Type } from 'protobufjs';
import protojson from 'protobufjs/ext/protojson.js';
import { asBuffer, errorMessage } from '../../codec/index.js';
import { fieldError, unknownFieldError } from '../json/errors.js';
import type { Path } from '../json/errors.js';
import { exactInteger, isJsonObject, LosslessNumber } from '../json/json.js';
import type { JsonObject } from '../json/json.js';
import { describeValue } from '../json/values.js';
import { enumJsonName, jsonNamesOf } from './field-names.js';
import { fieldNumbered, isNullValue, jsonFormOf, MAX_MESSAGE_DEPTH, packedType } from './well-known-types.js';

const NUMERIC = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;
const NAMED_FLOATS = new Set(['NaN', 'Infinity', '-Infinity']);
/** The numbers of the fields of google.protobuf.Value. */
const VALUE_FIELD = { null: 1, number: 2, string: 3, boolean: 4, struct: 5, list: 6 };

const fieldsByKey = new WeakMap<Type, Map<string, Field>>();

/** Encodes proto3 JSON as `parseJson` gives it. */
export function protobufFromJson(type: Type, json: unknown, path: Path, depth = 0): Buffer {
  return asBuffer(type.encode(readMessage(type, json, path, depth)).finish());
}

function refuse(path: Path, problem: string, json: unknown): never {
  throw fieldError('INVALID_FIELD', path, `${problem}, found ${describeValue(json)}`);
}

function readMessage(type: Type, json: unknown, path: Path, depth: number): object {
  if (depth > MAX_MESSAGE_DEPTH)
    throw fieldError('LIMIT_EXCEEDED', path, `messages may nest to a depth of ${MAX_MESSAGE_DEPTH} at most`);
  const form = jsonFormOf(type);
  if (form === 'text') return readTextForm(type, json, path);
  if (form === 'onlyField' || form === 'value') {
    const field = fieldNumbered(type, form === 'value' ? VALUE_FIELD[kindOf(json)] : 1);
    return { [field.name]: readField(field, json, path, depth) };
  }
  if (!isJsonObject(json)) return refuse(path, 'expected object', json);
  return form === 'any' ? readAny(type, json, path, depth) : readFields(type, json, path, depth);
}

function kindOf(json: unknown): keyof typeof VALUE_FIELD {
  if (json === null) return 'null';
  if (json instanceof LosslessNumber) return 'number';
  if (typeof json === 'object') return Array.isArray(json) ? 'list' : 'struct';
  return typeof json as 'number' | 'string' | 'boolean';
}

function readTextForm(type: Type, json: unknown, path: Path): object {
  if (typeof json !== 'string') return refuse(path, 'expected string', json);
  try {
    return protojson.fromJson(type, json);
  } catch (error) {
    // The library writes "type: reason: value", with the value in full.
    return refuse(path, errorMessage(error).split(': ')[1] ?? `invalid ${type.name}`, json);
  }
}

function readAny(type: Type, json: JsonObject, path: Path, depth: number): object {
  if (Object.keys(json).length === 0) return {};
  const { '@type': url, ...fields } = json;
  const packed = typeof url === 'string' ? packedType(type, url) : undefined;
  if (!packed) return refuse([...path, '@type'], "expected a known type's URL", url);
  const hasOwnForm = jsonFormOf(packed) !== undefined;
  const stray = hasOwnForm ? Object.keys(fields).find((key) => key !== 'value') : undefined;
  if (stray !== undefined) throw unknownFieldError(path, stray, ['value']);
  if (hasOwnForm && fields.value === undefined)
    refuse([...path, 'value'], `expected a ${packed.name}`, undefined);
  const bytes = hasOwnForm
    ? protobufFromJson(packed, fields.value, [...path, 'value'], depth + 1)
    : protobufFromJson(packed, fields, path, depth + 1);
  // Java unpacks only a URL that has a slash.
  const typeUrl = String(url).includes('/') ? url : `/${String(url)}`;
  return { [fieldNumbered(type, 1).name]: typeUrl, [fieldNumbered(type, 2).name]: bytes };
}

function readFields(type: Type, json: JsonObject, path: Path, depth: number): object {
  const fields = fieldsOf(type);
  const message = Object.create(null) as JsonObject;
  for (const [key, value] of Object.entries(json)) {
    const field = fields.get(key);
    if (!field) throw unknownFieldError(path, key, [...fields.keys()]);
    if (value === null && !holdsNull(field)) continue;
    if (field.name in message) throw fieldError('INVALID_FIELD', [...path, key], 'this field is given twice');
    if (field.partOf?.oneof.some((name) => name in message)) {
      throw fieldError('INVALID_FIELD', path, `multiple values for oneof ${field.partOf.name}`);
    }
    message[field.name] = readField(field, value, [...path, key], depth);
  }
  const missing = type.fieldsArray.find((field) => field.required && !(field.name in message));
  if (missing)
    throw fieldError(
      'INVALID_FIELD',
      [...path, ...jsonNamesOf(missing).slice(0, 1)],
      'this field is required',
    );
  return message;
}

function fieldsOf(type: Type): Map<string, Field> {
  let fields = fieldsByKey.get(type);
  if (!fields) {
    const named = type.fieldsArray.map((field) => jsonNamesOf(field).map((key) => [key, field] as const));
    // One field's JSON name outranks another's name in the .proto file.
    fields = new Map([...named.flat(), ...named.flatMap((keys) => keys.slice(0, 1))]);
    fieldsByKey.set(type, fields);
  }
  return fields;
}

/** For any other field, null means "not set". */
function holdsNull(field: Field): boolean {
  const isValue = field.resolvedType instanceof protobuf.Type && jsonFormOf(field.resolvedType) === 'value';
  return !field.repeated && !field.map && (isValue || isNullValue(field));
}

function readField(field: Field, json: unknown, path: Path, depth: number): unknown {
  if (field.map) return readMap(field, json, path, depth);
  if (!field.repeated) return readItem(field, json, path, depth);
  if (!Array.isArray(json)) return refuse(path, 'expected array', json);
  return json.map((item, index) => readItem(field, item, [...path, index], depth));
}

function readMap(field: Field, json: unknown, path: Path, depth: number): object {
  if (!isJsonObject(json)) return refuse(path, 'expected object', json);
  const map = Object.create(null) as JsonObject;
  for (const [key, value] of Object.entries(json)) {
    const canonical = readMapKey((field as unknown as MapField).keyType, key, path);
    if (canonical in map) refuse(path, 'a map key is given twice', key);
    map[canonical] = readItem(field, value, [...path, key], depth);
  }
  return map;
}

function readMapKey(type: string, key: string, path: Path): string {
  if (type === 'string') return readString(key, path);
  const isValid = type === 'bool' ? key === 'true' || key === 'false' : /^[+-]?\d+$/.test(key);
  if (!isValid) return refuse(path, `invalid ${type} map key`, key);
  return type === 'bool' ? key : String(readInteger(type, key, path));
}

function readItem(field: Field, json: unknown, path: Path, depth: number): unknown {
  const { type, resolvedType } = field;
  if (resolvedType instanceof protobuf.Type) return readMessage(resolvedType, json, path, depth + 1);
  if (resolvedType) return json === null && isNullValue(field) ? 0 : readEnum(resolvedType, json, path);
  if (type === 'string') return readString(json, path);
  if (type === 'bytes') return readBytes(json, path);
  if (type === 'bool') return typeof json === 'boolean' ? json : refuse(path, 'expected boolean', json);
  if (type === 'float' || type === 'double') return readFloat(type, json, path);
  const integer = readInteger(type, json, path);
  if (type.endsWith('32')) return Number(integer);
  return { low: Number(BigInt.asIntN(32, integer)), high: Number(BigInt.asIntN(32, integer >> 32n)) };
}

function readEnum(type: Enum, json: unknown, path: Path): number {
  if (typeof json === 'string' && !NUMERIC.test(json)) {
    const isName = (name: string): boolean => enumJsonName(type, name) === json;
    const name = Object.hasOwn(type.values, json) ? json : Object.keys(type.values).find(isName);
    return (name === undefined ? undefined : type.values[name]) ?? refuse(path, 'unknown enum value', json);
  }
  const number = Number(readInteger('int32', json, path));
  const { _features: features } = type as unknown as { _features: { enum_type: string } };
  const isKnown = features.enum_type !== 'CLOSED' || type.valuesById[number] !== undefined;
  return isKnown ? number : refuse(path, 'unknown enum value', json);
}

function readString(json: unknown, path: Path): string {
  if (typeof json !== 'string') return refuse(path, 'expected string', json);
  return json.isWellFormed() ? json : refuse(path, 'unpaired surrogate', json);
}

/** Either alphabet, padded or not. Node's decoder would skip whatever else it met. */
function readBytes(json: unknown, path: Path): Buffer {
  const digits = typeof json === 'string' ? /^([\w+/-]*)={0,2}$/.exec(json)?.[1] : undefined;
  if (digits === undefined || digits.length % 4 === 1) return refuse(path, 'invalid base64', json);
  return Buffer.from(digits, 'base64');
}

function readFloat(type: 'float' | 'double', json: unknown, path: Path): number {
  if (typeof json === 'string' && NAMED_FLOATS.has(json)) return Number(json);
  const text = numberText(json) ?? refuse(path, 'expected number', json);
  // Rounded first: the shortest digits of the largest float are a little more than it.
  const number = type === 'float' ? Math.fround(Number(text)) : Number(text);
  return Number.isFinite(number) ? number : refuse(path, `out of range for ${type}`, json);
}

function readInteger(type: string, json: unknown, path: Path): bigint {
  const text = numberText(json) ?? refuse(path, 'invalid integer', json);
  const plain = text
    .replace(/^\+/, '')
    .replace(/^(-?)0*(?=[\d.])/, '$10')
    .replace(/\.(?!\d)/, '');
  const integer = exactInteger({ value: plain });
  if (integer === undefined && Math.abs(Number(text)) < 2 ** 64) return refuse(path, 'not an integer', json);
  const bits = type.endsWith('32') ? 32 : 64;
  const wrap = /^(?:uint|fixed)/.test(type) ? 'asUintN' : 'asIntN';
  const isInRange = integer !== undefined && BigInt[wrap](bits, integer) === integer;
  return isInRange ? integer : refuse(path, `out of range for ${type}`, json);
}

/** A number may come as a string. */
function numberText(json: unknown): string | undefined {
  if (json instanceof LosslessNumber) return json.value;
  if (typeof json === 'number') return String(json);
  return typeof json === 'string' && NUMERIC.test(json) ? json : undefined;
}
