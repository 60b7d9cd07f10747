import protobuf from 'protobufjs';
import type { Field, Long, MapField, Type } from 'protobufjs';
import protojson from 'protobufjs/ext/protojson.js';
import { asBuffer, CodecError, errorMessage } from '../../codec/index.js';
import { quote } from '../json/errors.js';
import { jsonString, MAX_JSON_VALUES } from '../json/json.js';
import type { JsonObject } from '../json/json.js';
import { shortestFloat } from '../json/values.js';
import { enumJsonName, jsonNamesOf } from './field-names.js';
import { hasTooManyValues } from './protobuf-size.js';
import { fieldNumbered, isNullValue, jsonFormOf, MAX_MESSAGE_DEPTH, packedType } from './well-known-types.js';

const LONG_HASH_LENGTH = 8;

/** The proto3 JSON text of an encoded message. */
export function protobufToJson(type: Type, bytes: Uint8Array): { json: string; hasUnknownFields: boolean } {
  if (hasTooManyValues(type, bytes)) {
    throw new CodecError(
      'MALFORMED',
      `The body holds more than ${MAX_JSON_VALUES} values, too many to decode`,
    );
  }
  try {
    const writer = new JsonWriter();
    const json = writer.message(type, decode(type, bytes), 0);
    return { json, hasUnknownFields: writer.hasUnknownFields };
  } catch (cause) {
    const problem = `The body is not a valid ${type.fullName.slice(1)}: ${quote(errorMessage(cause))}`;
    throw new CodecError('MALFORMED', problem, { cause });
  }
}

function decode(type: Type, bytes: Uint8Array): JsonObject {
  const reader = protobuf.Reader.create(bytes);
  reader.discardUnknown = false;
  // proto2 lets a string hold any bytes, which JSON could show only by replacing them.
  reader.string = () => reader.stringVerify();
  return type.decode(reader);
}

class JsonWriter {
  hasUnknownFields = false;

  message(type: Type, message: JsonObject, depth: number): string {
    if (depth > MAX_MESSAGE_DEPTH) throw new RangeError('max depth exceeded');
    this.hasUnknownFields ||= Object.hasOwn(message, '$unknowns');
    switch (jsonFormOf(type)) {
      case 'text':
        return JSON.stringify(protojson.toJson(type, message));
      case 'onlyField': {
        const field = fieldNumbered(type, 1);
        return this.#field(field, message[field.name], depth);
      }
      case 'value':
        return this.#value(type, message, depth);
      case 'any':
        return this.#any(type, message, depth);
      default: {
        const members = type.fieldsArray
          .filter((field) => isSet(field, message))
          .map(
            (field) =>
              `${jsonString(jsonNamesOf(field)[0] ?? '')}:${this.#field(field, message[field.name], depth)}`,
          );
        return `{${members.join(',')}}`;
      }
    }
  }

  #value(type: Type, message: JsonObject, depth: number): string {
    const field = type.fieldsArray.find((candidate) => isSet(candidate, message));
    if (!field) return 'null';
    const value = message[field.name];
    // As a string it would be read back as one.
    if (typeof value === 'number' && !Number.isFinite(value))
      throw new RangeError(`a Value cannot be ${value}`);
    return this.#field(field, value, depth);
  }

  #any(type: Type, message: JsonObject, depth: number): string {
    const url = message[fieldNumbered(type, 1).name] as string;
    const bytes = bytesOf(message[fieldNumbered(type, 2).name]);
    if (url === '' && bytes.length === 0) return '{}';
    const packed = packedType(type, url);
    if (!packed) throw new RangeError(`no such type: ${url}`);
    const json = this.message(packed, decode(packed, bytes), depth + 1);
    const start = `{"@type":${jsonString(url)}`;
    if (jsonFormOf(packed)) return `${start},"value":${json}}`;
    return json === '{}' ? `${start}}` : `${start},${json.slice(1)}`;
  }

  #field(field: Field, value: unknown, depth: number): string {
    if (field.repeated)
      return `[${(value as unknown[]).map((item) => this.#item(field, item, depth)).join(',')}]`;
    if (!field.map) return this.#item(field, value, depth);
    const { keyType } = field as unknown as MapField;
    const members = Object.entries(value as JsonObject).map(([key, item]) => {
      const isHash = keyType.endsWith('64') && key.length === LONG_HASH_LENGTH;
      const name = isHash ? longText(keyType, protobuf.util.longFromHash(key) as Long) : key;
      return `${jsonString(name)}:${this.#item(field, item, depth)}`;
    });
    return `{${members.join(',')}}`;
  }

  #item(field: Field, value: unknown, depth: number): string {
    const { type, resolvedType } = field;
    if (resolvedType instanceof protobuf.Type)
      return this.message(resolvedType, value as JsonObject, depth + 1);
    if (isNullValue(field)) return 'null';
    if (resolvedType) {
      const name = resolvedType.valuesById[value as number];
      return name === undefined ? String(value) : jsonString(enumJsonName(resolvedType, name));
    }
    if (type === 'string') return jsonString(value as string);
    if (type === 'bytes') return `"${bytesOf(value).toString('base64')}"`;
    if (type === 'float' || type === 'double') return floatText(type, value as number);
    return type.endsWith('64') ? `"${longText(type, value as Long)}"` : String(value);
  }
}

/** The decoder leaves out a field that holds its default and has no presence, but not an empty collection. */
function isSet({ name, repeated, map }: Field, message: JsonObject): boolean {
  if (!Object.hasOwn(message, name)) return false;
  if (repeated) return (message[name] as unknown[]).length > 0;
  return !map || Object.keys(message[name] as JsonObject).length > 0;
}

/** The default of a bytes field is an empty array. */
function bytesOf(value: unknown): Buffer {
  return value instanceof Uint8Array ? asBuffer(value) : Buffer.alloc(0);
}

function floatText(type: 'float' | 'double', value: number): string {
  if (!Number.isFinite(value)) return `"${value}"`;
  if (Object.is(value, -0)) return '-0.0';
  if (type === 'double') return String(value);
  // Google prints at least six digits.
  return String(shortestFloat(value, 6, (digits) => roundedToEven(value, digits)));
}

/** A tie goes to the even digit, where toPrecision would take the larger. */
function roundedToEven(number: number, digits: number): number {
  const longer = number.toExponential(digits);
  const isTie = Number(longer) === number && /[02468]5e/.test(longer);
  return Number(isTie ? longer.replace('5e', 'e') : number.toPrecision(digits));
}

function longText(type: string, { low, high }: Long): string {
  const bits = (BigInt(high) << 32n) | BigInt(low >>> 0);
  return String(type === 'uint64' || type === 'fixed64' ? BigInt.asUintN(64, bits) : BigInt.asIntN(64, bits));
}
