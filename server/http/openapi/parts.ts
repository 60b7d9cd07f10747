import { z } from 'zod';
import type { Content, Operation, Parameter, Response, Schema } from './types.js';

/** Operations by method and path, such as `post /v1/ack`. */
export type Operations = Record<string, Operation>;

export const SCHEMA_PATH = '#/components/schemas/';
export const CONVERSION = { io: 'input', unrepresentable: 'any' } as const;

export const TEXT: Schema = { type: 'string' };
export const BYTES: Schema = { type: 'string', format: 'binary' };

/** What any request that has a login and reaches the broker may get. */
const COMMON_PROBLEMS = [400, 401, 403, 408, 413, 415, 502, 503, 504];

export const ref = (name: string): Schema => ({ $ref: SCHEMA_PATH + name });

export const json = (schema: Schema): Content => ({ 'application/json': { schema } });

export const answer = (description: string, schemaName: string): Response => ({
  description,
  content: json(ref(schemaName)),
});

export const optionalBody = (schemaName: string): Operation['requestBody'] => ({
  required: false,
  content: json(ref(schemaName)),
});

export function onlyProblems(...statuses: number[]): Operation['responses'] {
  return Object.fromEntries(statuses.map((status) => [status, { $ref: `#/components/responses/${status}` }]));
}

export function problems(...statuses: number[]): Operation['responses'] {
  return onlyProblems(...COMMON_PROBLEMS, ...statuses);
}

export function parameter(place: Parameter['in'], name: string, schema: z.ZodType): Parameter {
  const converted = z.toJSONSchema(schema, CONVERSION);
  const { description } = converted;
  delete converted.$schema;
  delete converted.description;
  return { name, in: place, required: place === 'path', description, schema: converted };
}

export function queryParameters(schema: z.ZodType): Parameter[] {
  const { shape } = schema as z.ZodObject<Record<string, z.ZodType>>;
  return Object.entries(shape).map(([name, field]) => parameter('query', name, field));
}
