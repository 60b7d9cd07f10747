import { SCHEMA_PATH } from './schema-converter.js';
import type { MediaTypes, OpenApiDocument, Schema } from './types.js';

const JSON_TYPE = 'application/json';
const MAX_INT32 = 2 ** 31 - 1;

/**
 * The same API in the part of OpenAPI that the common client generators agree on. Schemas get wider, so that
 * every request and answer still fits, with one exception: an optional field is left out, and never null.
 */
export function forGenerators(exact: OpenApiDocument): OpenApiDocument {
  const document = structuredClone(exact);
  // A client makes no such call.
  delete document.webhooks;
  const { schemas } = document.components;
  for (const [name, schema] of Object.entries(schemas)) schemas[name] = simplified(schema);
  for (const operation of Object.values(document.paths).flatMap((methods) => Object.values(methods))) {
    for (const parameter of operation.parameters) parameter.schema = simplified(parameter.schema);
    if (operation.requestBody)
      operation.requestBody.content = requestTypes(operation.requestBody.content, schemas);
    for (const response of Object.values(operation.responses)) {
      if ('$ref' in response) continue;
      for (const type of Object.values(response.content ?? {})) {
        type.schema = answerSchema(type.schema, schemas);
        allowNewFields(type.schema, schemas);
      }
    }
  }
  allowNewFields(schemas.Problem, schemas);
  return document;
}

/** Generators pick among several JSON types by the class of the argument, and get it wrong for arrays. */
function requestTypes(content: MediaTypes, schemas: Record<string, Schema>): MediaTypes {
  const json = content[JSON_TYPE];
  if (!json) return content;
  const [one, list] = json.schema.anyOf ?? [];
  if (one?.$ref === undefined || list?.type !== 'array' || !targetOf(one, schemas)?.properties)
    return { [JSON_TYPE]: { schema: simplified(json.schema) } };
  // "One or a list" is the one union that callers cannot do without. Unnamed, it gets a type for each route.
  const name = one.$ref.slice(SCHEMA_PATH.length);
  schemas[`${name}List`] = { type: 'array', items: one };
  schemas[`${name}OrList`] = { oneOf: [one, { $ref: `${one.$ref}List` }] };
  return { [JSON_TYPE]: { schema: { $ref: `${one.$ref}OrList` } } };
}

/** An answer that is one of several objects becomes one object, with the fields of them all. */
function answerSchema(schema: Schema, schemas: Record<string, Schema>): Schema {
  const names =
    (schema.anyOf ?? schema.oneOf)?.map(({ $ref }) => $ref?.slice(SCHEMA_PATH.length) ?? '') ?? [];
  const options = names.map((name) => schemas[name]);
  if (options.length === 0 || options.some((option) => option?.type !== 'object')) return simplified(schema);
  const name = names.join('Or');
  schemas[name] = {
    type: 'object',
    properties: Object.fromEntries(options.flatMap((option) => Object.entries(option?.properties ?? {}))),
    required: options[0]?.required?.filter((key) =>
      options.every((option) => option?.required?.includes(key)),
    ),
  };
  return { $ref: SCHEMA_PATH + name };
}

/** Unless told so outright, Java's client throws at a field that a later gateway has added to an answer. */
function allowNewFields(schema: unknown, schemas: Record<string, Schema>): void {
  if (!isSchema(schema) || schema.additionalProperties === true) return;
  if (schema.properties) schema.additionalProperties ??= true;
  for (const part of [targetOf(schema, schemas), schema.items, ...Object.values(schema.properties ?? {})])
    allowNewFields(part, schemas);
}

function simplified(exact: Schema): Schema {
  const { anyOf, oneOf, ...rest } = exact;
  const options = (anyOf ?? oneOf)?.filter(({ type }) => type !== 'null') ?? [];
  if (options.length === 1) return simplified({ ...options[0], ...rest });
  // Any other union becomes any value, or any object.
  if (options.length > 1 && options.every(({ type }) => type === 'object')) rest.type = 'object';

  const {
    default: fallback,
    const: constant,
    properties,
    items,
    additionalProperties,
    ...schema
  } = rest as Schema;
  const result: Schema = schema;
  delete result.propertyNames;
  delete result.prefixItems;
  if (Array.isArray(result.type)) {
    const types = (result.type as string[]).filter((type) => type !== 'null');
    result.type = types.length === 1 ? (types[0] as Schema['type']) : undefined;
  }
  // Generators take a field with a default for one that is always there.
  if (fallback !== undefined) {
    result.description = `${result.description ?? ''} The default is ${JSON.stringify(fallback)}.`.trim();
  }
  if (typeof constant === 'string') result.enum = [constant];
  // oapi-codegen makes a Go constant of each value, and has a type named Client of its own.
  if (result.enum?.includes('client')) delete result.enum;
  if (result.type === 'integer') sizeInteger(result);
  if (result.type === 'number') result.format = 'double';
  if (result.type === 'array') result.items = isSchema(items) ? simplified(items) : {};
  if (properties) {
    result.properties = Object.fromEntries(
      Object.entries(properties).map(([key, field]) => [key, isSchema(field) ? simplified(field) : {}]),
    );
  }
  if (isSchema(additionalProperties)) result.additionalProperties = simplified(additionalProperties);
  return result;
}

/** With no format, Java reads a timestamp into an int. */
function sizeInteger(schema: Schema): void {
  if ((schema.maximum ?? Infinity) > MAX_INT32) schema.format = 'int64';
  if (schema.maximum === Number.MAX_SAFE_INTEGER) delete schema.maximum;
  if (schema.minimum === Number.MIN_SAFE_INTEGER) delete schema.minimum;
}

function targetOf({ $ref }: Schema, schemas: Record<string, Schema>): Schema | undefined {
  return $ref === undefined ? undefined : schemas[$ref.slice(SCHEMA_PATH.length)];
}

function isSchema(value: unknown): value is Schema {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}
