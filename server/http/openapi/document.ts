import { STATUS_CODES } from 'node:http';
import { z } from 'zod';
import { problemSchema } from '../../../schemas/api/problem.js';
import { MAX_NAME_LENGTH } from '../../client/names.js';
import type { Gateway } from '../gateway.js';
import { PROBLEM_TYPE } from '../response/problems.js';
import { named, type Answer, type Content, type Route } from '../route.js';
import { STATUS_OF_CODE } from '../response/statuses.js';
import { SchemaConverter } from './schema-converter.js';
import type { MediaTypes, OpenApiDocument, Operation, Parameter, Response } from './types.js';
import { WEBHOOK_CALL } from './webhook-call.js';

const INFO = {
  title: 'corewire',
  version: '1',
  description: 'Send and receive ActiveMQ Artemis messages as JSON over HTTP.',
};
const RETRY_AFTER = {
  'Retry-After': { description: 'Seconds to wait, if `retryable` is true.', schema: { type: 'integer' } },
} satisfies Response['headers'];
/** What any request that has a login and reaches the broker may get. */
const COMMON_PROBLEMS = [400, 401, 403, 408, 413, 415, 502, 503, 504];
const SCHEMES: Partial<Record<string, string>> = { token: 'bearer', jwt: 'bearer', basic: 'basic' };
const JSON_TYPE = 'application/json';

/** The document of one gateway, with its limits and its kind of login. */
export function openApiDocument({ settings, prefix }: Gateway, routes: readonly Route[]): OpenApiDocument {
  const converter = new SchemaConverter();
  const paths: OpenApiDocument['paths'] = {};
  for (const route of routes) {
    const path = route.path.replace(/:(\w+)/g, '{$1}');
    (paths[path] ??= {})[route.method.toLowerCase()] = operationOf(route, converter);
  }
  const webhooks =
    settings.webhooks.length > 0 ? { message: { post: operationOf(WEBHOOK_CALL, converter) } } : undefined;
  const responses = problemResponses(converter);
  const scheme =
    SCHEMES[settings.auth] ??
    (settings.token !== undefined || settings.tokens.length > 0 ? 'bearer' : undefined);
  return {
    openapi: '3.1.0',
    info: INFO,
    servers: [{ url: prefix || '/' }],
    security: scheme ? [{ [scheme]: [] }] : [],
    paths,
    webhooks,
    components: {
      schemas: converter.components,
      responses,
      securitySchemes: scheme ? { [scheme]: { type: 'http', scheme } } : {},
    },
  };
}

function operationOf(route: Omit<Route, 'handle'>, converter: SchemaConverter): Operation {
  const { operationId, tag, summary, rights, problems = [] } = route;
  const isPublic = rights === 'public';
  const need = isPublic || rights === 'login' ? [] : [`Needs the \`${rights}\` right.`];
  const answers = Object.entries(route.responses).map(([status, answer]): [string, Response] => [
    status,
    responseOf(answer, converter),
  ]);
  const refusals = [...(isPublic ? [] : COMMON_PROBLEMS), ...problems].map(
    (status): [number, { $ref: string }] => [status, { $ref: `#/components/responses/${status}` }],
  );
  return {
    operationId,
    tags: [tag],
    summary,
    description: [route.description ?? [], need].flat().join(' ') || undefined,
    parameters: parametersOf(route, converter),
    requestBody: requestBodyOf(route, converter),
    responses: { ...Object.fromEntries(answers), ...Object.fromEntries(refusals) },
    security: isPublic ? [] : undefined,
  };
}

function parametersOf(route: Omit<Route, 'handle'>, converter: SchemaConverter): Parameter[] {
  const inPath = Array.from(route.path.matchAll(/:(\w+)/g), ([, name = '']): [string, z.ZodType] => [
    name,
    route.params?.[name] ?? nameSchema(route.path, name),
  ]);
  const query = (route.query ?? route.unparsedQuery) as z.ZodObject<Record<string, z.ZodType>> | undefined;
  const inPlace = (place: Parameter['in'], entries: [string, z.ZodType][]): Parameter[] =>
    entries.map(([name, field]) => {
      const { description, ...schema } = converter.convert(field);
      const required = place === 'path' || (place === 'query' && !field.safeParse(undefined).success);
      // A viewer fills in its form with this, which suits only what must be given.
      const example = required ? schema.examples?.[0] : undefined;
      return { name, in: place, required, description, schema, example };
    });
  return [
    ...inPlace('path', inPath),
    ...inPlace('header', Object.entries(route.headers ?? {})),
    ...inPlace('query', Object.entries(query?.shape ?? {})),
  ];
}

function nameSchema(path: string, parameter: string): z.ZodType {
  const [what, example] =
    parameter === 'queue'
      ? ["subscription's queue", 'prices.eu']
      : path.startsWith('/v1/topics/')
        ? ['topic', 'prices']
        : ['queue', 'orders'];
  const description = `The ${what}, percent-encoded.`;
  return z
    .string()
    .min(1)
    .max(MAX_NAME_LENGTH)
    .meta({ description, examples: [example] });
}

function requestBodyOf(
  { body, unparsedBody }: Omit<Route, 'handle'>,
  converter: SchemaConverter,
): Operation['requestBody'] {
  if (body) {
    return { required: !body.safeParse({}).success, content: mediaTypesOf({ [JSON_TYPE]: body }, converter) };
  }
  return (
    unparsedBody && {
      required: !unparsedBody.isOptional,
      content: mediaTypesOf(unparsedBody.content, converter),
    }
  );
}

function responseOf({ description, schema, content }: Answer, converter: SchemaConverter): Response {
  const types = schema ? { [JSON_TYPE]: schema } : content;
  return { description, content: types && mediaTypesOf(types, converter) };
}

function mediaTypesOf(content: Content, converter: SchemaConverter): MediaTypes {
  return Object.fromEntries(
    Object.entries(content).map(([type, schema]) => [type, { schema: converter.convert(schema) }]),
  );
}

function problemResponses(converter: SchemaConverter): Record<string, Response> {
  const content = mediaTypesOf({ [PROBLEM_TYPE]: named('Problem', problemSchema) }, converter);
  const entries = Array.from(new Set(STATUS_OF_CODE.values()), (status): [number, Response] => {
    const codes = [...STATUS_OF_CODE].filter(([, other]) => other === status).map(([code]) => `\`${code}\``);
    const response = { description: `${STATUS_CODES[status] ?? ''}: ${codes.join(', ')}.`, content };
    return [status, status === 429 || status > 502 ? { ...response, headers: RETRY_AFTER } : response];
  });
  return Object.fromEntries(entries);
}
