import { isUtf8 } from 'node:buffer';
import type { FastifyReply, FastifyRequest, onRequestHookHandler } from 'fastify';
import type { AuthKind } from '../../../schemas/settings/access-settings.js';
import { FORWARDED_HEADER } from '../../delivery/index.js';
import type { Caller, Credentials } from '../../delivery/index.js';
import { ignore, MAX_TIMER_MS } from '../../support/index.js';
import type { Gateway } from '../gateway.js';
import type { CallerIdentity, Principal } from '../login/caller-identity.js';
import { ClientCertificates, VOUCHER_SCHEME } from '../login/client-certificates.js';
import type { JwtVerifier } from '../login/jwt-verifier.js';
import { StaticTokens } from '../login/static-tokens.js';
import { hangUpSignal } from '../response/output.js';
import { mayUse } from './rights.js';
import { HttpError } from '../response/statuses.js';

/** All that one replica asks of another, and so all that its word for a caller is good for. */
const RECEIPT_ROUTE = /\/v1\/(?:ack|nack|reject|extend|bodies\/:\w+)$/;

export const PRINCIPAL = Symbol('corewire principal');

type Authenticated = FastifyRequest & { [PRINCIPAL]: Principal | null };

/** One way to log in. It gives a promise only when it has to ask someone, which keeps that off the hot path. */
type Login = (request: FastifyRequest) => Principal | Promise<Principal>;

/** The hook that finds a request's principal, before any of its body is read. */
export function authentication(gateway: Gateway, closed: AbortSignal): onRequestHookHandler {
  const logIn = LOGINS[gateway.settings.auth](gateway, closed);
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

const LOGINS: Record<AuthKind, (gateway: Gateway, closed: AbortSignal) => Login> = {
  none: openLogin,
  basic: basicLogin,
  token: (gateway) => tokenLogin(gateway, staticTokensOf(gateway)),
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
    const user = await delivery.logIn(credentials);
    return { user, name: credentials.user, withdrawn: user.withdrawal.signal };
  };
}

function staticTokensOf({ settings, delivery }: Gateway): StaticTokens {
  const tokens = new StaticTokens();
  tokens.replace(settings);
  delivery.secrets.onChange((changed) => tokens.replace(changed));
  return tokens;
}

function tokenLogin(
  { delivery }: Gateway,
  tokens: StaticTokens,
  otherwise: (token: string) => ReturnType<Login> = refuseToken,
): Login {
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

function jwtLogin(gateway: Gateway, closed: AbortSignal): Login {
  const { settings, log } = gateway;
  const user = gateway.delivery.ownClient;
  const tokens = staticTokensOf(gateway);
  const admit = (found: CallerIdentity): Principal => ({
    user,
    ...found,
    name: tokens.nameApart('jwt', found.name),
  });
  let verifier: JwtVerifier | undefined;
  const loading = import('../login/jwt-verifier.js').then(({ JwtVerifier }) => {
    const onFailure = (reason: string): void =>
      log.write('warn', 'ISSUER_UNAVAILABLE', { reason }, "cannot fetch the JWT issuer's keys");
    return (verifier = new JwtVerifier(settings, onFailure));
  });
  loading.then((loaded) => loaded.prepare()).catch(ignore);
  closed.addEventListener('abort', () => void loading.then((loaded) => loaded.close(), ignore));
  return tokenLogin(gateway, tokens, (token) => {
    const known = verifier?.recall(token);
    return known ? admit(known) : loading.then(async (loaded) => admit(await loaded.verify(token)));
  });
}

function certificateLogin(gateway: Gateway): Login {
  const { settings, delivery, browsers } = gateway;
  const user = delivery.ownClient;
  const certificates = new ClientCertificates(settings.certificates, delivery.secrets.replicaKeys);
  const tokens = staticTokensOf(gateway);
  const admit = (found: CallerIdentity): Principal => ({
    user,
    ...found,
    name: tokens.nameApart('certificate', found.name),
  });
  const byToken =
    settings.token !== undefined || settings.tokens.length > 0 ? tokenLogin(gateway, tokens) : undefined;
  return (request) => {
    const { authorization } = request.headers;
    if (authorization?.startsWith(VOUCHER_SCHEME) && RECEIPT_ROUTE.test(request.routeOptions.url ?? ''))
      return admit(certificates.redeem(authorization));
    if (authorization !== undefined && byToken) return byToken(request);
    // A browser shows a certificate by itself too.
    browsers.checkOrigin(request.headers);
    return admit(certificates.identify(request.socket));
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
  throw loginEnded(withdrawn?.aborted ? 'been withdrawn or replaced' : 'expired');
}

/** Runs a wait until the caller hangs up or its login is withdrawn. In the second case it throws. */
export function waitLoggedIn<Result>(
  reply: FastifyReply,
  wait: (signal: AbortSignal) => Promise<Result>,
): Promise<Result> {
  const { withdrawn } = principalOf(reply.request);
  if (!withdrawn) return wait(hangUpSignal(reply));
  return wait(hangUpSignal(reply, withdrawn)).catch((error: unknown) => {
    throw withdrawn.aborted ? loginEnded('been withdrawn or replaced') : error;
  });
}

function loginEnded(how: string): HttpError {
  return new HttpError(
    'UNAUTHENTICATED',
    `The token, certificate or password has ${how}; ask again with a new one`,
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
