import { isUtf8 } from 'node:buffer';
import type { FastifyRequest, onRequestHookHandler } from 'fastify';
import { FORWARDED_HEADER } from '../delivery/index.js';
import type { Caller, Credentials } from '../delivery/index.js';
import { ignore, MAX_TIMER_MS } from '../support/index.js';
import type { Gateway } from './gateway.js';
import type { Principal } from './login/caller-identity.js';
import { ClientCertificates, VOUCHER_SCHEME } from './login/client-certificates.js';
import type { JwtVerifier } from './login/jwt-verifier.js';
import { StaticTokens } from './login/static-tokens.js';
import { mayUse } from './rights.js';
import { HttpError } from './statuses.js';

/** All that one replica asks of another, and so all that its word for a caller is good for. */
const RECEIPT_ROUTE = /\/v1\/(?:ack|nack|reject|extend|bodies\/:\w+)$/;

export const PRINCIPAL = Symbol('corewire principal');

type Authenticated = FastifyRequest & { [PRINCIPAL]: Principal | null };

/** One way to log in. It gives a promise only when it has to ask someone, which keeps that off the hot path. */
type Login = (request: FastifyRequest) => Principal | Promise<Principal>;

/** The hook that finds a request's principal, before any of its body is read. */
export function authentication(gateway: Gateway): onRequestHookHandler {
  const logIn = LOGINS[gateway.settings.auth](gateway);
  return (request, _reply, done) => {
    const admit = (principal: Principal): void => {
      (request as Authenticated)[PRINCIPAL] = principal;
      done();
    };
    const found = logIn(request);
    if (found instanceof Promise) found.then(admit, done);
    else admit(found);
  };
}

const LOGINS = {
  none: openLogin,
  basic: basicLogin,
  token: tokenLogin,
  jwt: jwtLogin,
  certificate: certificateLogin,
};

function openLogin({ settings, delivery, browsers }: Gateway): Login {
  const anyone = { user: delivery.ownClient };
  return ({ headers, socket }) => {
    browsers.checkOrigin(headers);
    browsers.checkHost(headers.host);
    if (!settings.allowUnauthenticated) checkIsLocal(socket.remoteAddress);
    return anyone;
  };
}

function basicLogin({ delivery, browsers }: Gateway): Login {
  return async ({ headers }) => {
    // A browser adds remembered Basic credentials by itself, so those need this as much as no login does.
    browsers.checkOrigin(headers);
    const credentials = basicCredentials(headers.authorization);
    return { user: await delivery.logIn(credentials), name: credentials.user };
  };
}

function tokenLogin(
  { settings, delivery }: Gateway,
  otherwise: (token: string) => ReturnType<Login> = refuseToken,
): Login {
  const tokens = new StaticTokens();
  tokens.replace(settings);
  delivery.secrets.onChange((changed) => tokens.replace(changed));
  return ({ headers }) => {
    const token = /^bearer +(\S+)$/i.exec(headers.authorization ?? '')?.[1];
    if (token === undefined)
      throw new HttpError('UNAUTHENTICATED', 'Send the header Authorization: Bearer TOKEN');
    const identity = tokens.find(token);
    return identity ? { user: delivery.ownClient, ...identity } : otherwise(token);
  };
}

function refuseToken(): never {
  throw new HttpError('UNAUTHENTICATED', 'The bearer token is not one that this gateway knows');
}

function jwtLogin(gateway: Gateway): Login {
  const { settings, log } = gateway;
  const user = gateway.delivery.ownClient;
  let verifier: JwtVerifier | undefined;
  const loading = import('./login/jwt-verifier.js').then(({ JwtVerifier }) => {
    const onFailure = (reason: string): void =>
      log.write('warn', 'ISSUER_UNAVAILABLE', { reason }, "cannot fetch the JWT issuer's keys");
    return (verifier = new JwtVerifier(settings, onFailure));
  });
  loading.then((loaded) => loaded.prepare()).catch(ignore);
  return tokenLogin(gateway, (token) => {
    const known = verifier?.recall(token);
    return known
      ? { user, ...known }
      : loading.then(async (loaded) => ({ user, ...(await loaded.verify(token)) }));
  });
}

function certificateLogin(gateway: Gateway): Login {
  const { settings, delivery, browsers } = gateway;
  const user = delivery.ownClient;
  const certificates = new ClientCertificates(settings.certificates, delivery.secrets.replicaKeys);
  const byToken =
    settings.token !== undefined || settings.tokens.length > 0 ? tokenLogin(gateway) : undefined;
  return (request) => {
    const { authorization } = request.headers;
    if (authorization?.startsWith(VOUCHER_SCHEME) && RECEIPT_ROUTE.test(request.routeOptions.url ?? ''))
      return { user, ...certificates.redeem(authorization) };
    if (authorization !== undefined && byToken) return byToken(request);
    // A browser shows a certificate by itself too.
    browsers.checkOrigin(request.headers);
    return { user, ...certificates.identify(request.socket) };
  };
}

export function principalIfAny(request: FastifyRequest): Principal | null {
  return (request as Authenticated)[PRINCIPAL];
}

export function principalOf(request: FastifyRequest): Principal {
  const principal = principalIfAny(request);
  if (principal) return principal;
  throw new HttpError('INTERNAL', 'A route that needs a principal is outside the authentication hook');
}

export function callerOf(request: FastifyRequest): Caller {
  const principal = principalOf(request);
  const { user, vouch } = principal;
  return {
    identity: user.identity,
    mayReceive: (queue) => mayUse(principal, 'receive', queue),
    authorization: vouch?.() ?? request.headers.authorization,
    isForwarded: request.headers[FORWARDED_HEADER] !== undefined,
  };
}

/** Metrics name everyone's queues. */
export function checkMayReadMetrics({ settings }: Gateway, request: FastifyRequest): void {
  const { auth, metricsCallers } = settings;
  const { name = '', scopes } = principalOf(request);
  const mayDoEverything = scopes === undefined && auth !== 'basic';
  if (metricsCallers.length === 0 || mayDoEverything || metricsCallers.includes(name)) return;
  throw new HttpError('FORBIDDEN', 'Only the callers in the setting metricsCallers may read the metrics');
}

/** Runs a stream until `hangUp` aborts or the caller's login ends. In the second case it then throws. */
export async function* whileLoggedIn<Batch>(
  request: FastifyRequest,
  hangUp: AbortSignal,
  open: (signal: AbortSignal) => AsyncGenerator<Batch, void>,
): AsyncGenerator<Batch, void> {
  const { expiresAt = Infinity, withdrawn } = principalOf(request);
  const ending = new AbortController();
  const end = (): void => ending.abort();
  let timer: NodeJS.Timeout | undefined;
  const endAtExpiry = (): void => {
    const leftMs = expiresAt - Date.now();
    if (leftMs <= 0) end();
    else timer = setTimeout(endAtExpiry, Math.min(leftMs, MAX_TIMER_MS));
  };
  endAtExpiry();
  for (const signal of [hangUp, withdrawn]) {
    if (signal?.aborted) end();
    signal?.addEventListener('abort', end);
  }
  try {
    if (!ending.signal.aborted) yield* open(ending.signal);
  } finally {
    clearTimeout(timer);
    for (const signal of [hangUp, withdrawn]) signal?.removeEventListener('abort', end);
  }
  if (!ending.signal.aborted || hangUp.aborted) return;
  const what = withdrawn?.aborted ? 'been replaced' : 'expired';
  throw new HttpError(
    'UNAUTHENTICATED',
    `The token or certificate has ${what}; open the stream with a new one`,
  );
}

function basicCredentials(authorization = ''): Credentials {
  const bytes = Buffer.from(/^basic +([a-z\d+/]+=*)$/i.exec(authorization)?.[1] ?? '', 'base64');
  // Python's requests, among others, encodes credentials as Latin-1.
  const text = bytes.toString(isUtf8(bytes) ? 'utf8' : 'latin1');
  const colon = text.indexOf(':');
  if (colon > 0) return { user: text.slice(0, colon), password: text.slice(colon + 1) };
  throw new HttpError('UNAUTHENTICATED', 'Send a broker user name and password with HTTP Basic');
}

/** The settings refuse an open `host`, but whoever embeds the gateway chooses where it listens. */
function checkIsLocal(address: string | undefined): void {
  if (address === undefined || address.startsWith('127.') || /^::(?:1$|ffff:127\.)/.test(address)) return;
  const advice = 'set token, tokens, another auth or allowUnauthenticated';
  throw new HttpError('FORBIDDEN', `This gateway has no login, so it serves only its own machine; ${advice}`);
}
