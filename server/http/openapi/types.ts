import type { z } from 'zod';

export type Schema = z.core.JSONSchema.JSONSchema;

export type MediaTypes = Record<string, { schema: Schema }>;

export interface Parameter {
  name: string;
  in: 'path' | 'query' | 'header';
  required?: boolean;
  description?: string | undefined;
  schema: Schema;
  example?: unknown;
}

export interface Response {
  description: string;
  content?: MediaTypes | undefined;
  headers?: Record<string, { description: string; schema: Schema }>;
}

export interface Operation {
  operationId: string;
  tags: [string];
  summary: string;
  description?: string | undefined;
  parameters: Parameter[];
  requestBody?: { required: boolean; content: MediaTypes } | undefined;
  responses: Record<string, Response | { $ref: string }>;
  /** Empty for a route that needs no login. */
  security?: [] | undefined;
}

/** The parts of OpenAPI 3.1 that the gateway uses. */
export interface OpenApiDocument {
  openapi: string;
  info: { title: string; version: string; description: string };
  servers: { url: string }[];
  security: Record<string, []>[];
  paths: Record<string, Record<string, Operation>>;
  /** The call that the gateway makes, if it has webhooks. */
  webhooks?: Record<string, { post: Operation }> | undefined;
  components: {
    schemas: Record<string, Schema>;
    responses: Record<string, Response>;
    securitySchemes: Record<string, { type: 'http'; scheme: string }>;
  };
}
