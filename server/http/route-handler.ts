import type { FastifyReply, FastifyRequest } from 'fastify';
import { parseWith } from '../../schemas/json/errors.js';
import { continueTrace, isTracing } from '../client/tracing.js';
import type { UserClient } from '../delivery/index.js';
import { principalOf } from './access/access.js';
import { membersOf, parseQuery } from './request/input.js';
import { authorize, checkMayUse } from './access/rights.js';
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
  const handle = (call: RouteCall): unknown => {
    const { request } = call;
    if (query) call.query = parseQuery(query, request);
    if (body) call.body = parseWith(body, membersOf(request));
    if (!isTracing()) return route.handle(call);
    const { traceparent, tracestate } = request.headers;
    return continueTrace({ traceparent, tracestate }, () => route.handle(call));
  };
  return (request, reply) => {
    const call = new RouteCall(request, reply);
    if (!action) return handle(call);
    const { name = '', queue } = call.params;
    const principal = principalOf(request);
    if (queue !== undefined) checkMayUse(principal, action, queue);
    const asking = authorize(principal, action, name);
    return asking ? asking.then(() => handle(call)) : handle(call);
  };
}
