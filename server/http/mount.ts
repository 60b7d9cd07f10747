import type {
  FastifyInstance,
  FastifyReply,
  FastifyRequest,
  onRequestHookHandler,
  preValidationHookHandler,
} from 'fastify';
import { authentication, PRINCIPAL, principalIfAny } from './access.js';
import { readBody } from './body.js';
import type { Gateway } from './gateway.js';
import { sendProblem } from './problems.js';
import type { Route } from './route.js';
import { handlerOf } from './route-handler.js';
import { allRoutes } from './routes/index.js';
import { mountUndeclared } from './routes/undeclared.js';
import { HttpError } from './statuses.js';
import { atTurnEnd } from './turn-end.js';

const REQUEST_ID = /^[\w.:;=+/@|-]{1,128}$/;

/** Adds the gateway's hooks, parsers and routes to a scope of their own. */
export async function mount(app: FastifyInstance, gateway: Gateway): Promise<void> {
  const methodsByPath = new Map<string, string[]>();
  const authenticate = authentication(gateway);
  const shed: onRequestHookHandler = (_request, _reply, done) => {
    gateway.pressure.check();
    done();
  };

  app.decorateRequest(PRINCIPAL, null);
  app.setErrorHandler((error, _request, reply) => sendProblem(gateway, error, reply));
  app.addHook('onRequest', greeting(gateway));
  if (['debug', 'trace'].includes(app.log.level)) app.addHook('onResponse', logRequest);
  app.addHook('onRoute', ({ routePath, method }) => {
    methodsByPath.set(routePath, [...(methodsByPath.get(routePath) ?? []), method].flat());
  });
  app.removeAllContentTypeParsers();
  // Fastify remembers which parser a named type has, but works out the catch-all afresh for each request.
  for (const type of ['*', 'application/json'])
    app.addContentTypeParser(type, (_request, _payload, done) => done(null));

  const bufferBody = bodyBuffering(gateway);
  const admission = ({ rights, servedUnderLoad }: Route): onRequestHookHandler[] =>
    rights === 'public' ? [] : servedUnderLoad ? [authenticate] : [shed, authenticate];
  for (const route of allRoutes(gateway)) {
    app.route({
      method: route.method,
      url: route.path,
      exposeHeadRoute: !route.consumes,
      ...(route.hasSecretPath && { logLevel: 'silent' }),
      onRequest: admission(route),
      preValidation: route.rights === 'public' || route.unparsedBody?.isStreamed ? [] : [bufferBody],
      handler: handlerOf(route),
    });
  }
  await mountUndeclared(app, gateway, { shed, authenticate, bufferBody });
  for (const [path, methods] of [...methodsByPath]) refuseOtherMethods(app, path, methods);
}

/** Only under a prefix, or in an app of its own, may the gateway answer for unknown paths. */
export function answerUnknownPaths(app: FastifyInstance, { prefix }: Gateway): void {
  app.setNotFoundHandler(() => {
    const advice = `${prefix}/docs lists the routes, and a slash in a name is written %2F`;
    throw new HttpError('NOT_FOUND', `There is no such route; ${advice}`);
  });
}

function greeting({ metrics, browsers }: Gateway): onRequestHookHandler {
  return (request, reply, done) => {
    const { headers } = request;
    metrics.requests++;
    const id = headers['x-request-id'];
    if (typeof id === 'string' && REQUEST_ID.test(id)) reply.header('x-request-id', (request.id = id));
    // Some clients send the header with no value, which Fastify would refuse.
    if (headers['content-type'] === '') headers['content-type'] = undefined;
    if (!browsers.applyCors(request, reply)) done();
  };
}

/** Logs the route and not the URL, which may hold a receipt or properties. */
function logRequest(request: FastifyRequest, reply: FastifyReply, done: () => void): void {
  const fields = {
    requestId: request.id,
    method: request.method,
    route: request.routeOptions.url,
    destination: (request.params as { name?: string }).name,
    caller: principalIfAny(request)?.name,
    status: reply.statusCode,
    ms: Math.round(reply.elapsedTime),
  };
  request.server.log.debug(fields, 'request');
  done();
}

function bodyBuffering({ settings, pressure }: Gateway): preValidationHookHandler {
  const limits = {
    maxBytes: settings.maxBodyBytes,
    timeoutMs: settings.stallTimeoutMs,
    advice: 'post a large payload to /raw, or raise maxBodyBytes',
  };
  return (request, reply, done) => {
    const onBody = (error: Error | null, body?: Buffer): void => {
      request.body = body;
      done(error ?? undefined);
    };
    atTurnEnd(() => readBody(request.raw, limits, (bytes) => pressure.hold(reply.raw, bytes), onBody));
  };
}

function refuseOtherMethods(app: FastifyInstance, url: string, allowed: string[]): void {
  const allow = allowed.join(', ');
  const refuse = (request: FastifyRequest, reply: FastifyReply): never => {
    reply.header('allow', allow);
    throw new HttpError('METHOD_NOT_ALLOWED', `This route takes ${allow}, not ${request.method}`);
  };
  const method = app.supportedMethods.filter((name) => !allowed.includes(name));
  // As a hook it comes before any complaint about the body.
  app.route({ method, url, exposeHeadRoute: false, logLevel: 'silent', onRequest: refuse, handler: refuse });
}
