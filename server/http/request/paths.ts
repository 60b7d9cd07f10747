import type { IncomingMessage } from 'node:http';
import type { FastifyRequest } from 'fastify';
import { rawQueryOf } from './input.js';

/** A proxy that decodes `%2F` turns `temp-queue://x` into path segments, and may merge their slashes. */
const DECODED_PREFIX = /^(\/v1\/(?:queues|topics)\/(?:temp-)?(?:queue|topic))(?::|%3A)\/\/?(?=[^/?])/i;
/** Stands in a path for a parameter that the query holds. */
const PLACEHOLDER = '-';

/** Undoes what an ingress does to a URL. It may or may not have taken `basePath` off. */
export function urlRewriter(basePath: string): (request: IncomingMessage) => string {
  return ({ url = '/' }) => {
    const rest = basePath !== '' && url.startsWith(`${basePath}/`) ? url.slice(basePath.length) : url;
    return rest.replace(DECODED_PREFIX, '$1:%2F%2F');
  };
}

/** Reads `/v1/queues/-/messages?name=a%2Fb` as `/v1/queues/a%2Fb/messages`. Proxies leave a query alone. */
export function takeParamsFromQuery(request: FastifyRequest): void {
  const params = request.params as Record<string, unknown>;
  const query = request.query as Record<string, unknown>;
  for (const key in query) {
    if (params[key] !== PLACEHOLDER || typeof query[key] !== 'string') continue;
    rawQueryOf(request);
    params[key] = query[key];
    Reflect.deleteProperty(query, key);
  }
}
