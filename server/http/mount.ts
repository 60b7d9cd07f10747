import type { ServerResponse } from 'node:http';
import type {
  FastifyInstance,
  FastifyReply,
  FastifyRequest,
  onRequestHookHandler,
  preValidationHookHandler,
} from 'fastify';
import { authentication, PRINCIPAL, principalIfAny } from './access/access.js';
import { readBody } from './request/body.js';
import { compression } from './response/compression.js';
import type { Gateway } from './gateway.js';
import type { RouteLabels } from './monitoring/metrics.js';
import { takeParamsFromQuery } from './request/paths.js';
import { sendProblem } from './response/problems.js';
import { handlerOf } from './route-handler.js';
import { allRoutes } from './routes/index.js';
import { HttpError } from './response/statuses.js';
import { atTurnEnd } from './request/turn-end.js';

const REQUEST_ID = /^[\w.:;=+/@|-]{1,128}$/;
/** What nginx's logs call a request whose caller left before the answer. */
const HUNG_UP_STATUS = 499;
const OTHER = '(other)';

/** Adds the gateway's hooks, parsers and routes to a scope of their own. */
export function mount(app: FastifyInstance, gateway: Gateway): void {
  app.decorateRequest(PRINCIPAL, null);
  app.setErrorHandler((error, _request, reply) => sendProblem(gateway, error, reply));
  if (['debug', 'trace'].includes(app.log.level)) app.addHook('onResponse', logRequest);
  app.removeAllContentTypeParsers();
  // Fastify remembers which parser a named type has, but works out the catch-all afresh for each request.
  for (const type of ['*', 'application/json'])
    app.addContentTypeParser(type, (_request, _payload, done) => done(null));

  const { compressMinBytes } = gateway.settings;
  const closing = new AbortController();
  app.addHook('onClose', (_app, done) => {
    closing.abort();
    done();
  });
  const authenticate = authentication(gateway, closing.signal);
  const refuseTags: onRequestHookHandler = ({ headers }, _reply, done) => {
    gateway.browsers.checkIsScript(headers);
    done();
  };
  const bufferBody = bodyBuffering(gateway);
  const methodsByPath = new Map<string, string[]>();
  for (const route of allRoutes(gateway)) {
    const { method, path } = route;
    const isPublic = route.rights === 'public';
    const hasHead = method === 'GET' && !route.consumes;
    const greet = greeting(gateway, route, !isPublic && !route.servedUnderLoad);
    // No page of another site knows a secret path, so a link to one is its holder's own.
    const guards = route.consumes && !route.hasSecretPath ? [refuseTags] : [];
    app.route({
      method,
      url: path,
      exposeHeadRoute: hasHead,
      ...(route.hasSecretPath && { logLevel: 'silent' }),
      onRequest: isPublic ? greet : [greet, authenticate, ...guards],
      preValidation: isPublic || route.unparsedBody?.isStreamed ? [] : bufferBody,
      onSend: compressMinBytes > 0 ? compression(compressMinBytes) : [],
      handler: handlerOf(route),
    });
    methodsByPath.set(path, [...(methodsByPath.get(path) ?? []), method, ...(hasHead ? ['HEAD'] : [])]);
  }
  for (const [path, methods] of methodsByPath) refuseOtherMethods(app, gateway, path, methods);
}

/**
 * Only under a prefix, or in an app of its own, may the gateway answer for unknown paths. The console is served
 * from here and not as a route, so that the app may still have a page of its own at `/`.
 */
export function answerUnknownPaths(app: FastifyInstance, gateway: Gateway): void {
  const { prefix } = gateway;
  const greetConsole = greeting(gateway, { method: 'GET', path: '/' }, false);
  const greetOther = greeting(gateway, { method: OTHER, path: OTHER }, false);
  const pathOf = ({ url }: FastifyRequest): string => url.replace(/\?.*/s, '');
  const isConsole = (request: FastifyRequest): boolean =>
    ['GET', 'HEAD'].includes(request.method) &&
    [`${app.prefix}/`, app.prefix, prefix].includes(pathOf(request));
  const preValidation: preValidationHookHandler = (request, reply, done) =>
    (isConsole(request) ? greetConsole : greetOther).call(app, request, reply, done);

  app.setNotFoundHandler({ preValidation }, async (request, reply) => {
    if (!isConsole(request)) {
      const slashes =
        'a slash in a name is written %2F or, behind a proxy that decodes that, /v1/queues/-/...?name=a%2Fb';
      throw new HttpError('NOT_FOUND', `There is no such route; ${prefix}/docs lists them, and ${slashes}`);
    }
    // The page's links are relative.
    if (!pathOf(request).endsWith('/')) return reply.redirect(`${prefix}/`);
    return (await import('./console/page.js')).consolePage(reply.code(200), gateway.settings.auth);
  });
}

/** All that comes before the login. It is one hook, since each hook costs every request some time. */
function greeting(
  { metrics, browsers, pressure }: Gateway,
  route: RouteLabels,
  isShed: boolean,
): onRequestHookHandler {
  function countResponse(this: ServerResponse): void {
    metrics.countResponse(route, this.headersSent ? this.statusCode : HUNG_UP_STATUS);
  }
  return (request, reply, done) => {
    const { headers } = request;
    metrics.requests++;
    reply.raw.on('close', countResponse);
    const id = headers['x-request-id'];
    if (typeof id === 'string' && REQUEST_ID.test(id)) reply.header('x-request-id', (request.id = id));
    // Some clients send the header with no value, which Fastify would refuse.
    if (headers['content-type'] === '') headers['content-type'] = undefined;
    if (browsers.applyCors(request, reply)) return;
    if (isShed) pressure.check();
    takeParamsFromQuery(request);
    done();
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

function refuseOtherMethods(app: FastifyInstance, gateway: Gateway, url: string, allowed: string[]): void {
  const allow = allowed.join(', ');
  const refuse = (request: FastifyRequest, reply: FastifyReply): never => {
    reply.header('allow', allow);
    throw new HttpError('METHOD_NOT_ALLOWED', `This route takes ${allow}, not ${request.method}`);
  };
  const method = app.supportedMethods.filter((name) => !allowed.includes(name));
  const greet = greeting(gateway, { method: OTHER, path: url }, false);
  // As a hook it comes before any complaint about the body.
  app.route({
    method,
    url,
    exposeHeadRoute: false,
    logLevel: 'silent',
    onRequest: [greet, refuse],
    handler: refuse,
  });
}
