// A Core message exactly as it is on the wire. The gateway's friendlier form hides these details.
import { z } from 'zod';
import { BodyType, CodecError, CoreMessage, readBody, writeBody } from '../../codec/index.js';
import type { Body } from '../../codec/index.js';
import { parseWith } from '../json/errors.js';
import {
  base64Schema,
  byteSchema,
  longSchema,
  longToJson,
  namedByteSchema,
  namedByteToJson,
  once,
  propertiesSchema,
  propertiesToJson,
  typedValueSchema,
  typedValueToJson,
} from './packet-json-values.js';
import type { PropertyJson, TypedValueJson } from './packet-json-values.js';

/** Text, or one key that says how to read the rest. `base64` is the body's bytes as they are on the wire. */
export type BodyJson =
  | string
  | null
  | { map: PropertyJson[] }
  | { stream: TypedValueJson[] }
  | { object: string }
  | { embedded: string }
  | { base64: string };

export type CoreMessageJson = {
  /** Left out when the body has no bytes. */
  body?: BodyJson;
  id: number | string;
  address: string | null;
  /** 32 hex digits. */
  userId: string | null;
  type: string | number;
  durable: boolean;
  expiration: number | string;
  timestamp: number | string;
  priority: number;
  properties: PropertyJson[];
  presentWhenEmpty?: true;
};

const BODY_HINT = 'expected text, null, or an object with one of: map, stream, object, embedded, base64';

export function coreMessageToJson(message: CoreMessage): CoreMessageJson {
  const { properties } = message;
  const json: CoreMessageJson = {
    body: null,
    id: longToJson(message.id),
    address: message.address,
    userId: message.userId?.toString('hex') ?? null,
    type: namedByteToJson(BodyType, message.type),
    durable: message.durable,
    expiration: longToJson(message.expiration),
    timestamp: longToJson(message.timestamp),
    priority: message.priority,
    properties: propertiesToJson(properties),
  };
  // The body comes first, and spreading it in would cost as much as decoding the message.
  if (message.bodyBytes > 0) json.body = bodyToJson(message);
  else delete json.body;
  if (properties.presentWhenEmpty && properties.size === 0) json.presentWhenEmpty = true;
  return json;
}

export function coreMessageFromJson(json: unknown): CoreMessage {
  return parseWith(coreMessageSchema(), json);
}

function bodyToJson(message: CoreMessage): BodyJson {
  const body = exactBody(message);
  if (body?.type === 'text') return body.value;
  if (body?.type === 'map' && !body.value.presentWhenEmpty) return { map: propertiesToJson(body.value) };
  if (body?.type === 'stream') return { stream: body.value.map(typedValueToJson) };
  if (body?.type === 'object' && body.value) return { object: body.value.toString('base64') };
  if (body?.type === 'embedded') return { embedded: body.value.toString('base64') };
  return { base64: message.body.toString('base64') };
}

/** The body by its type, if writing that gives the same bytes. A compressed body, for one, does not. */
function exactBody(message: CoreMessage): Body | undefined {
  try {
    const body = readBody(message);
    if (body.type === 'bytes') return body;
    // Text has one layout, except that Java takes any marker but 00 for not null.
    if (body.type === 'text') return firstByteOf(message) <= 1 ? body : undefined;
    const rewritten = new CoreMessage();
    writeBody(rewritten, body);
    return rewritten.body.equals(message.body) ? body : undefined;
  } catch (error) {
    if (error instanceof CodecError) return undefined;
    throw error;
  }
}

function firstByteOf(message: CoreMessage): number {
  return message.bodyPieces(1).next().value?.[0] ?? 0;
}

function bodySchema(): z.ZodType<Body> {
  const text = z
    .string()
    .nullable()
    .transform((value): Body => ({ type: 'text', value }));
  const structured = z
    .strictObject({
      map: propertiesSchema(),
      stream: z.array(typedValueSchema()),
      object: base64Schema(),
      embedded: base64Schema(),
      base64: base64Schema(),
    })
    .partial()
    .transform((json, context): Body => {
      const [only, ...others] = Object.entries<unknown>(json).filter(([, value]) => value !== undefined);
      if (only !== undefined && others.length === 0) {
        return { type: only[0] === 'base64' ? 'bytes' : only[0], value: only[1] } as Body;
      }
      context.addIssue({ code: 'custom', message: BODY_HINT });
      return z.NEVER;
    });
  return z.union([text, structured], BODY_HINT);
}

function headersShape(): Record<string, z.ZodType> {
  const userId = z.string().regex(/^[\da-f]{32}$/i, 'expected 32 hex digits');
  return {
    id: longSchema(),
    address: z.string().nullable(),
    userId: userId.transform((hex) => Buffer.from(hex, 'hex')).nullable(),
    type: namedByteSchema(BodyType),
    durable: z.boolean(),
    expiration: longSchema(),
    timestamp: longSchema(),
    priority: byteSchema(),
    properties: propertiesSchema(),
    presentWhenEmpty: z.boolean(),
  };
}

/** The body sets the type, unless the JSON names one. */
function toMessage(json: { body?: Body | undefined; presentWhenEmpty?: boolean | undefined }): CoreMessage {
  const { body, presentWhenEmpty = false, ...headers } = json;
  const message = new CoreMessage();
  if (body !== undefined) writeBody(message, body);
  const given = Object.entries<unknown>(headers).filter(([, value]) => value !== undefined);
  Object.assign(message, Object.fromEntries(given));
  message.properties.presentWhenEmpty = presentWhenEmpty;
  return message;
}

export const coreMessageSchema = once((): z.ZodType<CoreMessage> =>
  z
    .strictObject({ body: bodySchema(), ...headersShape() })
    .partial()
    .transform(toMessage),
);

/** The first packet of a large message has no body. */
export const coreMessageHeadersSchema = once((): z.ZodType<CoreMessage> =>
  z.strictObject(headersShape()).partial().transform(toMessage),
);
