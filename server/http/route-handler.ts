import type { FastifyReply, FastifyRequest } from 'fastify';
import { parseWith } from '../../schemas/json/errors.js';
import { continueTrace, isTracing } from '../client/tracing.js';
import type { UserClient } from '../delivery/index.js';
import { clientFor, principalOf } from './access.js';
import { membersOf, parseQuery } from './input.js';
import type { Call, Route } from './route.js';

class RouteCall implements Call {
  readonly request: FastifyRequest;
  readonly reply: FastifyReply;
  readonly params: Record<string, string | undefined>;
  query: unknown;
  body: unknown;

  constructor(request: FastifyRequest, reply: FastifyReply) {
    this.request = request;
    this.reply = reply;
    this.params = request.params as Record<string, string>;
  }

  get user(): UserClient {
    return principalOf(this.request).user;
  }
}

/** Checks the rights and parses the input that a route declares, and then calls its handler. */
export function handlerOf(route: Route): (request: FastifyRequest, reply: FastifyReply) => unknown {
  const { rights, query, body } = route;
  const action = rights === 'public' || rights === 'login' ? undefined : rights;
  if (action && !route.path.includes('/:name')) {
    throw new TypeError(`${route.operationId} needs the right to ${action}, but its path names nothing`);
  }
  return (request, reply) => {
    const call = new RouteCall(request, reply);
    if (action) {
      const { name = '', queue } = call.params;
      clientFor(request, action, name);
      if (queue !== undefined) clientFor(request, action, queue);
    }
    if (query) call.query = parseQuery(query, request);
    if (body) call.body = parseWith(body, membersOf(request));
    if (!isTracing()) return route.handle(call);
    const { traceparent, tracestate } = request.headers;
    return continueTrace({ traceparent, tracestate }, () => route.handle(call));
  };
}
