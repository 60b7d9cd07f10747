import type { FastifyRequest } from 'fastify';
import { z } from 'zod';
import { fieldError, parseWith, SchemaError } from '../../../schemas/json/errors.js';
import { isJsonObject, parseJson, type JsonObject } from '../../../schemas/json/json.js';
import { charsetOf } from '../../../schemas/message/index.js';
import { idempotencyKeySchema } from '../../../schemas/api/idempotency-key.js';
import { decodeText } from '../../../schemas/json/text.js';
import { HttpError } from '../response/statuses.js';

const NO_BYTES = Buffer.alloc(0);

export function bytesOf({ body }: FastifyRequest): Buffer {
  return Buffer.isBuffer(body) ? body : NO_BYTES;
}

/** The body as text, whatever its content type: curl calls JSON a form unless told otherwise. */
export function requestText(request: FastifyRequest): string {
  const bytes = bytesOf(request);
  if (bytes[0] === 0x1f && bytes[1] === 0x8b) {
    throw new SchemaError('INVALID_ENCODING', 'The body is gzip; add the header Content-Encoding: gzip');
  }
  return decodeText(bytes, charsetOf(request.headers['content-type']));
}

/** The members of a JSON body. No body is no members, and a null counts as left out. */
export function membersOf(request: FastifyRequest): JsonObject {
  refuseQuery(request, 'options go in the JSON body');
  const text = requestText(request);
  const json = text.trim() === '' ? {} : parseJson(text);
  if (!isJsonObject(json)) throw new SchemaError('INVALID_FIELD', 'The request body must be a JSON object');
  return Object.fromEntries(Object.entries(json).filter(([, value]) => value !== null));
}

/** The query as text. The router would pass a broken escape on as it stands. */
export function rawQueryOf({ url, query }: FastifyRequest): JsonObject {
  const start = url.indexOf('?');
  try {
    if (start >= 0) decodeURIComponent(url.slice(start));
  } catch {
    throw new HttpError('INVALID_URL', 'The query is not percent-encoded UTF-8; a % is written %25');
  }
  return query as JsonObject;
}

export function parseQuery<Output>(schema: z.ZodType<Output>, request: FastifyRequest): Output {
  const { shape } = schema as z.ZodObject<Record<string, z.ZodType>>;
  const entries = Object.entries(rawQueryOf(request)).map(([key, value]): [string, unknown] => {
    if (typeof value !== 'string') throw fieldError('INVALID_FIELD', [key], 'is given more than once');
    return [key, isLiteral(shape[key]) ? literal(value) : value];
  });
  return parseWith(schema, Object.fromEntries(entries));
}

/** An option that is ignored because it stands in the wrong place is worse than an error. */
export function refuseQuery({ query }: FastifyRequest, advice: string): void {
  for (const key in query as JsonObject) {
    throw fieldError('UNKNOWN_FIELD', [key], `this route takes no query parameters; ${advice}`);
  }
}

/** For a DELETE, which would take more than was meant if it ignored an option in its query or its body. */
export function refuseOptions(request: FastifyRequest, advice: string): void {
  refuseQuery(request, advice);
  if (requestText(request).trim() === 'null') return;
  for (const key in membersOf(request))
    throw fieldError('UNKNOWN_FIELD', [key], `this route takes no options; ${advice}`);
}

/** The IETF draft puts the key in quotes, and most callers do not. */
export function idempotencyKeyOf({ headers }: FastifyRequest): string | undefined {
  const key = headers['idempotency-key'];
  if (key === undefined) return undefined;
  return parseWith(idempotencyKeySchema, String(key).replace(/^"(.*)"$/, '$1'), ['Idempotency-Key']);
}

/** Whether a field takes a number or a boolean. Any other stays text, even if it looks like one. */
function isLiteral(field: unknown): boolean {
  if (field instanceof z.ZodOptional || field instanceof z.ZodDefault) return isLiteral(field.unwrap());
  if (field instanceof z.ZodPipe) return isLiteral(field.in);
  return field instanceof z.ZodNumber || field instanceof z.ZodBoolean;
}

function literal(text: string): unknown {
  if (/^(?:true|false)$/i.test(text)) return text.toLowerCase() === 'true';
  return /^-?\d+$/.test(text) ? Number(text) : text;
}
