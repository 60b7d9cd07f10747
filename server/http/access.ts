import { isUtf8 } from 'node:buffer';
import { createHash, timingSafeEqual } from 'node:crypto';
import type { FastifyRequest, onRequestHookHandler } from 'fastify';
import type { Settings } from '../../schemas/settings/settings.js';
import { FORWARDED_HEADER } from '../delivery/index.js';
import type { UserClient, Caller, Credentials } from '../delivery/index.js';
import type { Gateway } from './gateway.js';
import { Scopes, type Action } from './scopes.js';
import { HttpError } from './statuses.js';

/** Who is calling. */
export interface Principal {
  user: UserClient;
  /** What the log calls the token or user. */
  name?: string | undefined;
  /** Left out, the gateway sets no limit. */
  scopes?: Scopes;
}

export const PRINCIPAL = Symbol('corewire principal');

type Authenticated = FastifyRequest & { [PRINCIPAL]: Principal | null };

/** The hook that finds a request's principal, before any of its body is read. */
export function authentication({ settings, delivery, browsers }: Gateway): onRequestHookHandler {
  const tokens = tokensOf(settings, delivery.ownClient);
  const anyone = { user: delivery.ownClient };
  return (request, _reply, done) => {
    const { headers } = request;
    const admit = (principal: Principal): void => {
      (request as Authenticated)[PRINCIPAL] = principal;
      done();
    };
    if (settings.auth === 'token') {
      admit(findToken(tokens, headers.authorization));
      return;
    }
    // A browser adds remembered Basic credentials by itself, so those need this as much as no login does.
    browsers.checkOrigin(headers);
    if (settings.auth === 'basic') {
      const credentials = basicCredentials(headers.authorization);
      delivery.logIn(credentials).then((user) => admit({ user, name: credentials.user }), done);
    } else {
      browsers.checkHost(headers.host);
      if (!settings.allowUnauthenticated) checkIsLocal(request.socket.remoteAddress);
      admit(anyone);
    }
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

/** The caller's bridge, if the caller may do `action` on `name`. */
export function clientFor(request: FastifyRequest, action: Action, name: string): UserClient {
  const { user, scopes } = principalOf(request);
  scopes?.check(action, name);
  return user;
}

export function callerOf(request: FastifyRequest): Caller {
  const { user, scopes } = principalOf(request);
  return {
    identity: user.identity,
    mayReceive: (queue) => scopes?.allows('receive', queue) ?? true,
    authorization: request.headers.authorization,
    isForwarded: request.headers[FORWARDED_HEADER] !== undefined,
  };
}

interface Token extends Principal {
  digest: Buffer;
}

function tokensOf({ token, tokens }: Settings, user: UserClient): Token[] {
  const scoped = tokens.map((entry, index) => ({
    user,
    name: entry.name ?? `tokens[${index}]`,
    scopes: new Scopes(entry),
    digest: digestOf(entry.token),
  }));
  return token === undefined ? scoped : [{ user, name: 'token', digest: digestOf(token) }, ...scoped];
}

/** Digests have one length, and every one is compared, so the time says nothing about any token. */
function findToken(tokens: readonly Token[], authorization = ''): Principal {
  const given = /^bearer +(\S+)$/i.exec(authorization)?.[1];
  if (given === undefined)
    throw new HttpError('UNAUTHENTICATED', 'Send the header Authorization: Bearer TOKEN');
  const digest = digestOf(given);
  const [found] = tokens.filter((token) => timingSafeEqual(token.digest, digest));
  if (found) return found;
  throw new HttpError('UNAUTHENTICATED', 'The bearer token is not one that this gateway knows');
}

function digestOf(token: string): Buffer {
  return createHash('sha256').update(token).digest();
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
  const advice = 'set token, tokens, auth "basic" or allowUnauthenticated';
  throw new HttpError('FORBIDDEN', `This gateway has no login, so it serves only its own machine; ${advice}`);
}
