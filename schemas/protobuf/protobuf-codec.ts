import protobuf from 'protobufjs';
import type { Field, NamespaceBase, Root, Type } from 'protobufjs';
import protojson from 'protobufjs/ext/protojson.js';
import { asBuffer, CodecError, errorMessage } from '../../codec/index.js';
import { fieldError, quote, unknownFieldError } from '../json/errors.js';
import type { Path } from '../json/errors.js';
import { exactInteger, isJsonObject, LosslessNumber, MAX_JSON_VALUES } from '../json/json.js';
import type { JsonObject } from '../json/json.js';
import { describe, shortestFloat } from '../json/values.js';
import { unknownType } from './protobuf.js';
import type { ProtobufTypes } from './protobuf.js';
import { hasTooManyValues } from './protobuf-size.js';

const INTEGER_TYPE = /^(?:[su]?int|s?fixed)(?:32|64)$/;
const INTEGER_WRAPPER = /^\.google\.protobuf\.U?Int(?:32|64)Value$/;
/** The well-known types whose JSON is not an object of their fields. */
const OWN_FORM =
  /^\.google\.protobuf\.(?:Any|Duration|Timestamp|FieldMask|Struct|(?:List|Double|Float|U?Int(?:32|64)|Bool|String|Bytes)?Value)$/;

export function typesOf(root: Root): ProtobufTypes {
  const types = new Map(messageTypes(root).map((type) => [type.fullName.slice(1), type]));
  return {
    names: [...types.keys()],
    has: (name) => types.has(name),
    encode: (name, json, path) => encode(types.get(name) ?? unknownType(name), json, path),
    decode: (name, bytes) => decode(types.get(name) ?? unknownType(name), bytes),
  };
}

function messageTypes(namespace: NamespaceBase): Type[] {
  return namespace.nestedArray.flatMap((nested) => {
    if (nested instanceof protobuf.Type) return [nested, ...messageTypes(nested)];
    return nested instanceof protobuf.Namespace ? messageTypes(nested) : [];
  });
}

function encode(type: Type, json: unknown, path: Path): Buffer {
  const prepared = prepareMessage(type, json, path, false);
  try {
    return asBuffer(type.encode(protojson.fromJson(type, prepared)).finish());
  } catch (error) {
    // The library's errors name a type, not a place in the document. Trying each field alone finds it.
    prepareMessage(type, json, path, true);
    throw fieldError('INVALID_FIELD', path, reasonOf(error, json));
  }
}

/** Checks names, and puts numbers in the form in which the library reads them exactly. */
function prepareMessage(type: Type, json: unknown, path: Path, tryFields: boolean): unknown {
  if (!isJsonObject(json) || OWN_FORM.test(type.fullName)) return prepareOwnForm(type, json, path, tryFields);
  const given = new Set<Field>();
  const entries = Object.entries(json).map(([key, value]) => {
    const field = type.fieldsArray.find((candidate) => spellings(candidate).includes(key));
    if (!field) throw unknownFieldError(path, key, type.fieldsArray.flatMap(spellings));
    if (value !== null) given.add(field);
    const prepared = prepareField(field, value, [...path, key], tryFields);
    if (!tryFields) return [key, prepared];
    tryField(type, key, prepared, [...path, key]);
    return [key, emptied(field, prepared)];
  });
  const missing = type.fieldsArray.find((field) => field.required && !given.has(field));
  if (missing) throw fieldError('INVALID_FIELD', [...path, missing.jsonName], 'this field is required');
  return Object.fromEntries(entries);
}

/** What has passed its trial is left out of the trials of the levels above it. */
function emptied({ repeated, map, resolvedType }: Field, json: unknown): unknown {
  if (repeated && Array.isArray(json)) return [];
  const isNested = map || (resolvedType instanceof protobuf.Type && !OWN_FORM.test(resolvedType.fullName));
  return isNested && isJsonObject(json) ? {} : json;
}

function spellings(field: Field): string[] {
  const extension = field.declaringField;
  if (!extension) return [field.jsonName, field.protoName];
  return [`[${extension.fullName.slice(1).replace(/[^.]+$/, extension.protoName)}]`];
}

function prepareField(field: Field, json: unknown, path: Path, tryFields: boolean): unknown {
  const prepare = (value: unknown, at: Path): unknown =>
    field.resolvedType instanceof protobuf.Type
      ? prepareMessage(field.resolvedType, value, at, tryFields)
      : plainNumbers(value, INTEGER_TYPE.test(field.type));
  if (field.repeated && Array.isArray(json))
    return json.map((item, index) => prepare(item, [...path, index]));
  if (field.map && isJsonObject(json)) return mapValues(json, (value, key) => prepare(value, [...path, key]));
  return field.repeated || field.map ? plainNumbers(json, false) : prepare(json, path);
}

function prepareOwnForm(type: Type, json: unknown, path: Path, tryFields: boolean): unknown {
  if (type.fullName !== '.google.protobuf.Any' || !isJsonObject(json) || Object.keys(json).length === 0) {
    return plainNumbers(json, INTEGER_WRAPPER.test(type.fullName));
  }
  const { '@type': url, ...fields } = json;
  const packed =
    typeof url === 'string' ? type.root.lookup(`.${url.replace(/.*\//s, '')}`, protobuf.Type) : null;
  if (!(packed instanceof protobuf.Type)) {
    throw fieldError(
      'INVALID_FIELD',
      [...path, '@type'],
      `expected a known type's URL, found ${describe(url)}`,
    );
  }
  if (!OWN_FORM.test(packed.fullName)) {
    return { '@type': url, ...(prepareMessage(packed, fields, path, tryFields) as JsonObject) };
  }
  return { '@type': url, value: prepareMessage(packed, fields.value, [...path, 'value'], tryFields) };
}

/** An integer goes on as its digits, which is the only way for one past 2^53. */
function plainNumbers(json: unknown, isInteger: boolean): unknown {
  if (json instanceof LosslessNumber) {
    return isInteger ? (exactInteger(json)?.toString() ?? NaN) : Number(json.value);
  }
  if (Array.isArray(json)) return json.map((item) => plainNumbers(item, false));
  return isJsonObject(json) ? mapValues(json, (value) => plainNumbers(value, false)) : json;
}

function mapValues(object: JsonObject, map: (value: unknown, key: string) => unknown): JsonObject {
  return Object.fromEntries(Object.entries(object).map(([key, value]) => [key, map(value, key)]));
}

function tryField(type: Type, key: string, value: unknown, path: Path): void {
  try {
    protojson.fromJson(type, { [key]: value });
  } catch (error) {
    throw fieldError('INVALID_FIELD', path, reasonOf(error, value));
  }
}

/** The library writes "type: reason: value", with the value in full. */
function reasonOf(error: unknown, json: unknown): string {
  const reason = /^(?:[\w.]+: )?([\w .@()-]{1,100})(?::|$)/.exec(errorMessage(error))?.[1];
  const found = typeof json === 'object' || Number.isNaN(json) ? '' : `, found ${describe(json)}`;
  return (reason ?? quote(errorMessage(error))) + found;
}

function decode(type: Type, bytes: Uint8Array): { json: string; hasUnknownFields: boolean } {
  if (hasTooManyValues(type, bytes)) {
    throw new CodecError(
      'MALFORMED',
      `The body holds more than ${MAX_JSON_VALUES} values, too many to decode`,
    );
  }
  try {
    const reader = protobuf.Reader.create(bytes);
    reader.discardUnknown = false;
    const message = type.decode(reader);
    const hasUnknownFields = tidy(type, message);
    return { json: protojson.toJsonString(type, message), hasUnknownFields };
  } catch (cause) {
    const problem = `The body is not a valid ${type.fullName.slice(1)}: ${quote(errorMessage(cause))}`;
    throw new CodecError('MALFORMED', problem, { cause });
  }
}

/** Gives floats their shortest digits, and says whether the message or any inside it has unknown fields. */
function tidy(type: Type, message: JsonObject): boolean {
  let hasUnknownFields = Object.hasOwn(message, '$unknowns');
  for (const { name, type: typeName, resolvedType, repeated, map } of type.fieldsArray) {
    const isMessage = resolvedType instanceof protobuf.Type;
    if ((!isMessage && typeName !== 'float') || !Object.hasOwn(message, name)) continue;
    const holder = repeated || map ? (message[name] as JsonObject) : message;
    for (const key of holder === message ? [name] : Object.keys(holder)) {
      if (!isMessage) holder[key] = shortestFloat(holder[key] as number);
      else if (holder[key] && tidy(resolvedType, holder[key] as JsonObject)) hasUnknownFields = true;
    }
  }
  return hasUnknownFields;
}
