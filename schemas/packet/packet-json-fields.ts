// The JSON form of a field follows from the shape in its declaration.
import { z } from 'zod';
import type { CoreMessage, Field, Fields, Int64 } from '../../codec/index.js';
import { coreMessageToJson, coreMessageHeadersSchema, coreMessageSchema } from './packet-json-message.js';
import {
  base64Schema,
  longSchema,
  longToJson,
  namedByteSchema,
  namedByteToJson,
} from './packet-json-values.js';
import type { ScalarJson } from './packet-json-values.js';

export type Json = ScalarJson | Json[] | { [key: string]: Json };
export type Values = Readonly<Record<string, unknown>>;

export const REDACTED = '[redacted]';

/** Fields without a value are left out. */
export function fieldsToJson(
  fields: Fields,
  values: Values,
  redact: boolean,
  json: Record<string, Json> = {},
): Record<string, Json> {
  for (const name in fields) {
    const field = fields[name] as Field;
    const value = values[name];
    if (value === undefined || isSkipped(field, values)) continue;
    const isHidden = redact && value !== null && (field.secret === true || field.secretIf?.(values));
    json[name] = isHidden ? REDACTED : fieldToJson(field, value, redact);
  }
  return json;
}

function fieldToJson({ shape }: Field, value: unknown, redact: boolean): Json {
  switch (shape.kind) {
    case 'boolean':
    case 'int':
    case 'String':
    case 'SimpleString':
      return value as ScalarJson;
    case 'long':
      return longToJson(value as Int64);
    case 'bytes':
      return (value as Buffer).toString('base64');
    case 'message':
      return coreMessageToJson(value as CoreMessage);
    case 'messageHeaders': {
      const headers = (value as CoreMessage).clone();
      headers.body = Buffer.alloc(0);
      return coreMessageToJson(headers);
    }
    case 'enum':
      return namedByteToJson(shape.names, value as number);
    case 'nullable':
      return value === null ? null : fieldToJson(shape.of, value, redact);
    case 'list':
      return (value as unknown[]).map((item) => fieldToJson(shape.of, item, redact));
    case 'struct':
      return fieldsToJson(shape.fields, value as Values, redact);
    case 'variant': {
      const { type, value: inner } = value as { type: string; value: unknown };
      return { type, value: fieldToJson(shape.cases[type]?.field as Field, inner, redact) };
    }
  }
}

/** Every field may be left out. */
export function fieldSchemas(fields: Fields): Record<string, z.ZodOptional> {
  return Object.fromEntries(
    Object.entries(fields).map(([name, field]) => [name, fieldSchema(field).optional()]),
  );
}

/** Gives each missing field its fallback, and refuses one that a flag keeps off the wire. */
export function withFallbacks(fields: Fields, given: Values, context: z.RefinementCtx): Values {
  const values = { ...given };
  for (const [name, field] of Object.entries(fields)) {
    if (!isSkipped(field, values)) {
      if (values[name] === undefined) values[name] = field.fallback();
    } else if (values[name] !== undefined) {
      const message = `is on the wire only while "${String(field.unless)}" is false`;
      context.addIssue({ code: 'custom', message, path: [name] });
    }
  }
  return values;
}

function isSkipped({ unless }: Field, values: Values): boolean {
  return unless !== undefined && values[unless] === true;
}

function fieldSchema({ shape }: Field): z.ZodType {
  switch (shape.kind) {
    case 'boolean':
      return z.boolean();
    case 'int':
      return z.int32();
    case 'long':
      return longSchema();
    case 'String':
    case 'SimpleString':
      return z.string();
    case 'bytes':
      return base64Schema();
    case 'message':
      return coreMessageSchema();
    case 'messageHeaders':
      return coreMessageHeadersSchema();
    case 'enum':
      return namedByteSchema(shape.names);
    case 'nullable':
      return fieldSchema(shape.of).nullable();
    case 'list':
      return z.array(fieldSchema(shape.of));
    case 'struct':
      return z
        .strictObject(fieldSchemas(shape.fields))
        .transform((given, context) => withFallbacks(shape.fields, given, context));
    case 'variant': {
      const cases = Object.entries(shape.cases).map(([type, { field }]) =>
        z.strictObject({ type: z.literal(type), value: fieldSchema(field) }),
      );
      return z.discriminatedUnion('type', cases as [(typeof cases)[number]]);
    }
  }
}
