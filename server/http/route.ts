import type { FastifyReply, FastifyRequest } from 'fastify';
import { z } from 'zod';
import type { UserClient } from '../delivery/index.js';
import type { Action } from './access/scopes.js';

/** Schemas by media type. */
export type Content = Record<string, z.ZodType>;

/** A successful answer: JSON of `schema`, other `content`, or no body. */
export interface Answer {
  description: string;
  schema?: z.ZodType;
  content?: Content;
}

type ParameterNames<Path extends string> = Path extends `${string}:${infer Rest}`
  ? Rest extends `${infer Name}/${infer Tail}`
    ? Name | ParameterNames<Tail>
    : Rest
  : never;

/** What a handler gets, once the caller has the route's rights and its input is valid. */
export interface Call<Path extends string = string, Query = unknown, Body = unknown> {
  params: Record<ParameterNames<Path>, string>;
  query: Query;
  body: Body;
  /** Acts on the broker for the caller. Reading it throws on a public route. */
  readonly user: UserClient;
  request: FastifyRequest;
  reply: FastifyReply;
}

/** All that there is to say about one route. The router and the OpenAPI document both follow from it. */
export interface Route<Path extends string = string, Query = unknown, Body = unknown> {
  method: 'GET' | 'POST' | 'PUT' | 'DELETE';
  /** Such as `/v1/queues/:name`. */
  path: Path;
  /** Generated clients name their calls by this, so it never changes. */
  operationId: string;
  tag: 'Sending' | 'Receiving' | 'Settling' | 'Managing' | 'Codec' | 'Operations';
  summary: string;
  description?: string;
  /**
   * An action is required on the path's `:name` and `:queue`. With `login` any known caller gets in, and the
   * handler checks what else it needs. Any other name in a request goes through `rights.ts` too.
   */
  rights: Action | 'login' | 'public';
  /** Still served while new work is shed, because it relieves the load or reports it. Public routes always are. */
  servedUnderLoad?: boolean;
  /** A GET that takes something. It gets no HEAD, which would take it and throw it away. */
  consumes?: boolean;
  /** The path holds a secret, which a host app's request log must not show. */
  hasSecretPath?: boolean;
  /** Describes the path's parameters, other than `:name` and `:queue`. */
  params?: Record<string, z.ZodType>;
  /** Describes request headers that the handler reads. */
  headers?: Record<string, z.ZodType>;
  /** An object schema. Its numbers and booleans are read from the query's text. */
  query?: z.ZodType<Query>;
  /** Describes a query that the handler reads by itself. */
  unparsedQuery?: z.ZodType;
  /** The schema of a JSON object of options. No body is an empty object, and a null counts as left out. */
  body?: z.ZodType<Body>;
  /** Describes a body that the handler reads by itself: with `bytesOf`, or with `streamBody` if `isStreamed`. */
  unparsedBody?: { content: Content; isOptional?: boolean; isStreamed?: boolean };
  responses: Record<number, Answer>;
  /** Error statuses beyond those that any route with a login may give. */
  problems?: number[];
  /** Returns the response's body. */
  handle(call: Call<Path, Query, Body>): unknown;
}

/** Types a handler's input by the declaration around it. */
export function route<Path extends string, Query = undefined, Body = undefined>(
  declaration: Route<Path, Query, Body>,
): Route {
  return declaration;
}

const names = new WeakMap<object, string>();

/** Gives a schema its name in the OpenAPI document, which generated clients use for its type. */
export function named<Schema extends z.ZodType>(name: string, schema: Schema): Schema {
  names.set(schema, name);
  return schema;
}

export function nameOf(schema: object): string | undefined {
  return names.get(schema);
}

/** For bodies that are not JSON. */
export const TEXT = z.string();
export const BYTES = z.string().meta({ format: 'binary' });
