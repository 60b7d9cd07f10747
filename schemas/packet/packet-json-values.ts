// The JSON forms of Core's scalar and typed values. Each is exact: it reads back as the value it came from.
import { z } from 'zod';
import {
  inferType,
  errorMessage,
  toInt64,
  TYPE_TAGS,
  TypedProperties,
  typedValue,
} from '../../codec/index.js';
import type { Int64, Property, TypedValue, ValueInput, ValueType } from '../../codec/index.js';
import { exactInteger, isJsonObject, LosslessNumber } from '../json/json.js';
import { shortestFloat } from '../json/values.js';
import { valueFromJson } from '../message/message-values.js';

export type ScalarJson = null | boolean | number | string;
export type TypedValueJson = { type: ValueType; value: ScalarJson };
type OddBytes = Pick<Property, 'oddNameByte' | 'oddValueByte'>;
export type PropertyJson = { name: string } & TypedValueJson & OddBytes;

const DECIMAL = /^-?\d{1,19}$/;
const LONG_HINT = 'expected a long: a whole number up to 2^53 - 1, or a decimal string';
const NUMBER_TYPES: readonly ValueType[] = ['byte', 'short', 'int', 'long', 'float', 'double'];
const SPECIAL_NUMBERS: readonly unknown[] = ['NaN', 'Infinity', '-Infinity', '-0'];

export function longToJson(value: Int64): number | string {
  const canonical = toInt64(value);
  return typeof canonical === 'bigint' ? String(canonical) : canonical;
}

export function typedValueToJson(typed: TypedValue): TypedValueJson {
  const { type } = typed;
  switch (typed.type) {
    case 'long':
      return { type, value: longToJson(typed.value) };
    case 'bytes':
      return { type, value: typed.value.toString('base64') };
    case 'double':
      return { type, value: doubleToJson(typed.value) };
    case 'float':
      return { type, value: doubleToJson(shortestFloat(typed.value)) };
    default:
      return { type, value: typed.value };
  }
}

export function propertiesToJson(properties: TypedProperties): PropertyJson[] {
  const list: PropertyJson[] = [];
  for (const property of properties) {
    const { type, value } = typedValueToJson(property);
    const json = { name: property.name, type, value };
    const isOdd = property.oddNameByte !== undefined || property.oddValueByte !== undefined;
    list.push(isOdd ? { ...json, ...oddBytesOf(property) } : json);
  }
  return list;
}

function oddBytesOf({ oddNameByte, oddValueByte }: OddBytes): OddBytes {
  return {
    ...(oddNameByte !== undefined && { oddNameByte }),
    ...(oddValueByte !== undefined && { oddValueByte }),
  };
}

function doubleToJson(value: number): number | string {
  if (Object.is(value, -0)) return '-0';
  return Number.isFinite(value) ? value : String(value);
}

/** A zod transform that reports what `convert` throws as an issue at `path`. */
function reporting<Input, Output>(convert: (input: Input) => Output, ...path: string[]) {
  return (input: Input, context: z.RefinementCtx): Output => {
    try {
      return convert(input);
    } catch (error) {
      context.addIssue({ code: 'custom', message: errorMessage(error), path: [...path] });
      return z.NEVER;
    }
  };
}

function longFromJson(json: unknown): Int64 {
  if (Number.isSafeInteger(json)) return json as number;
  const value = typeof json === 'string' && DECIMAL.test(json) ? BigInt(json) : undefined;
  if (value === undefined || BigInt.asIntN(64, value) !== value) throw new RangeError(LONG_HINT);
  return toInt64(value);
}

/** Node's decoder skips what it cannot read, so only text that the bytes give back is accepted. */
function bytesFromJson(json: unknown): Buffer {
  const bytes = Buffer.from(typeof json === 'string' ? json : '', 'base64');
  if (bytes.toString('base64') !== json) throw new RangeError('expected base64, with its padding');
  return bytes;
}

function typedValueFromJson(json: { type?: ValueType | undefined; value: ScalarJson }): TypedValue {
  if (json.type === undefined && Number.isInteger(json.value) && !Number.isSafeInteger(json.value)) {
    throw new RangeError('this number may lose digits; give it a "type", and write a long as a string');
  }
  const type = json.type ?? inferType(json.value);
  let value: ValueInput = json.value;
  if (type === 'long') value = longFromJson(value);
  else if (type === 'bytes') value = bytesFromJson(value);
  else if ((type === 'double' || type === 'float') && SPECIAL_NUMBERS.includes(value)) value = Number(value);
  try {
    return typedValue(value, type);
  } catch {
    throw new RangeError(`expected a valid ${type}`);
  }
}

// `parseJson` keeps the text of a number such as 2.0 or 9007199254740993. These two give it the plain form
// that says what the gateway reads there.

function plainLong(json: unknown): unknown {
  if (!(json instanceof LosslessNumber)) return json;
  return exactInteger(json)?.toString() ?? json.value;
}

function plainTypedValue(json: unknown): unknown {
  const typed = json instanceof LosslessNumber ? { value: json } : json;
  if (!isJsonObject(typed) || !(typed.value instanceof LosslessNumber)) return json;
  const type = NUMBER_TYPES.find((name) => name === typed.type);
  if (type === undefined && typed.type !== undefined) return json;
  return { ...typed, ...typedValueToJson(valueFromJson(typed.value, type, [])) };
}

export function byteSchema(): z.ZodType<number> {
  return z.int().min(-0x80).max(0x7f);
}

export function longSchema(): z.ZodType<Int64> {
  return z
    .preprocess(plainLong, z.union([z.number(), z.string()], LONG_HINT))
    .transform(reporting(longFromJson));
}

export function base64Schema(): z.ZodType<Buffer> {
  return z.string().meta({ contentEncoding: 'base64' }).transform(reporting(bytesFromJson));
}

/** One byte, by name where it has one. */
export function namedByteSchema(names: Readonly<Record<string, number>>): z.ZodType<number> {
  const hint = `expected one of ${Object.keys(names).join(', ')}, or a number from -128 to 127`;
  return z.union([z.enum(Object.keys(names)).transform((name) => names[name] as number), byteSchema()], hint);
}

export function namedByteToJson(names: Readonly<Record<string, number>>, value: number): string | number {
  for (const name in names) if (names[name] === value) return name;
  return value;
}

function scalarSchemas(): z.ZodType<ScalarJson>[] {
  return [z.string(), z.number(), z.boolean(), z.null()];
}

function typedValueShape(): { type: z.ZodOptional<z.ZodType<ValueType>>; value: z.ZodType<ScalarJson> } {
  return {
    type: z.enum(Object.keys(TYPE_TAGS) as ValueType[]).optional(),
    value: z.union(scalarSchemas(), 'expected a string, number, boolean or null'),
  };
}

/** `{"type": "short", "value": 1}`, or a plain value whose type is inferred. */
export function typedValueSchema(): z.ZodType<TypedValue> {
  const typed = z.strictObject(typedValueShape()).transform(reporting(typedValueFromJson, 'value'));
  const hint = 'expected a string, number, boolean, null or {"type", "value"}';
  return z
    .preprocess(reporting(plainTypedValue), z.union([typed, ...scalarSchemas()], hint))
    .transform(
      reporting((value) =>
        typeof value === 'object' && value !== null ? value : typedValueFromJson({ value }),
      ),
    );
}

/** A list of `{"name", "type", "value"}`, which keeps order and repeats, or an object by name. */
export function propertiesSchema(): z.ZodType<TypedProperties> {
  const oddByte = z.int().min(0).max(0xff).optional();
  const property = z
    .strictObject({ name: z.string(), ...typedValueShape(), oddNameByte: oddByte, oddValueByte: oddByte })
    .transform(
      reporting((json) => ({ name: json.name, ...typedValueFromJson(json), odd: oddBytesOf(json) }), 'value'),
    );
  const listed = z.array(z.preprocess(reporting(plainTypedValue, 'value'), property)).transform((entries) => {
    const properties = new TypedProperties();
    for (const { name, type, value, odd } of entries) properties.append(name, value, type, odd);
    return properties;
  });
  return z.union([listed, propertiesByNameSchema()], 'expected a list or an object of properties');
}

/** Not z.record, which drops a key named `__proto__`. */
function propertiesByNameSchema(): z.ZodType<TypedProperties> {
  const item = typedValueSchema();
  const description = 'Values by name: each a plain value, or an object with "type" and "value".';
  return z
    .unknown()
    .meta({ type: 'object', additionalProperties: true, description })
    .transform((json, context) => {
      if (typeof json !== 'object' || json === null || Array.isArray(json)) {
        context.addIssue({ code: 'invalid_type', expected: 'object', input: json });
        return z.NEVER;
      }
      const properties = new TypedProperties();
      for (const [name, value] of Object.entries(json)) {
        const { data, error } = item.safeParse(value);
        if (data) properties.append(name, data.value, data.type);
        for (const issue of error?.issues ?? []) context.addIssue({ ...issue, path: [name, ...issue.path] });
      }
      return properties;
    });
}

/** Builds a schema on first use, so that importing this module costs no start-up time. */
export function once<Value>(build: () => Value): () => Value {
  let value: Value | undefined;
  return () => (value ??= build());
}
