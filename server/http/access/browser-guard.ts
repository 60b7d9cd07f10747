import type { IncomingHttpHeaders } from 'node:http';
import { isIP } from 'node:net';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { quote } from '../../../schemas/json/errors.js';
import type { Settings } from '../../../schemas/settings/settings.js';
import { HttpError } from '../response/statuses.js';

/** Names that public DNS cannot serve, such as those of Compose and Kubernetes services. */
const PRIVATE_NAME = /^[^.]+$|\.(?:local|internal|svc)$/;
/** Every browser names its engine, and no tag or unchecked fetch can change that. PowerShell says `Mozilla` alone. */
const BROWSER = /^Mozilla\/.*\b(?:AppleWebKit|Gecko|Trident)\//;
const PREFLIGHT_SECONDS = '600';

/** Keeps web pages from using a browser's access to the gateway. */
export class BrowserGuard {
  readonly #origins: ReadonlySet<string>;
  readonly #hosts: ReadonlySet<string>;
  readonly #allowsPrivateNames: boolean;
  #lastGoodHost: string | undefined;

  constructor({ allowedOrigins, allowedHosts, allowUnauthenticated, host, replicaUrl }: Settings) {
    const hosts = ['localhost', host, ...allowedHosts, ...(replicaUrl ? [new URL(replicaUrl).hostname] : [])];
    this.#origins = new Set(allowedOrigins.map((origin) => origin.toLowerCase().replace(/\/$/, '')));
    this.#hosts = new Set(hosts.map((name) => name.toLowerCase()));
    this.#allowsPrivateNames = allowUnauthenticated;
  }

  /** Refuses a name that a page's owner could have pointed at this address (DNS rebinding). */
  checkHost(host: string | undefined): void {
    if (host === undefined || host === this.#lastGoodHost) return;
    const withPort = host.toLowerCase();
    const name = withPort.replace(/:\d*$/, '');
    const isSafe =
      isIP(name.replace(/^\[(.*)\]$/, '$1')) !== 0 ||
      (this.#allowsPrivateNames && PRIVATE_NAME.test(name)) ||
      [name, withPort, '*'].some((key) => this.#hosts.has(key));
    if (!isSafe) {
      throw new HttpError('HOST_NOT_ALLOWED', `The Host ${quote(host)} is not in the setting allowedHosts`);
    }
    this.#lastGoodHost = host;
  }

  /** Refuses a request from another site's page. Images and links send no Origin, only Sec-Fetch-Site. */
  checkOrigin(headers: IncomingHttpHeaders): void {
    const { origin } = headers;
    const site = headers['sec-fetch-site'];
    const isOwn =
      site === undefined
        ? origin === undefined || origin.replace(/^https?:\/\//, '') === headers.host
        : site === 'same-origin' || site === 'none';
    if (isOwn || this.#allows(origin)) return;
    const who = origin === undefined ? 'another site' : quote(origin);
    throw new HttpError(
      'ORIGIN_NOT_ALLOWED',
      `A web page from ${who} may not use this gateway; see the setting allowedOrigins`,
    );
  }

  /**
   * For a GET that consumes, after `checkOrigin`. Refuses tags, navigations and prefetches, whatever their site.
   * Over plain HTTP to a name other than localhost, a browser says neither what asks nor for which site, so
   * there a script must show its page, by Origin or Referer.
   */
  checkIsScript(headers: IncomingHttpHeaders): void {
    const { origin, referer = '', authorization = '', 'sec-fetch-dest': destination } = headers;
    // Only a script can add a token, or get an Origin onto a GET.
    if (origin !== undefined || /^bearer /i.test(authorization)) return;
    if (destination === undefined && !BROWSER.test(headers['user-agent'] ?? '')) return;
    const page = URL.parse(referer);
    const isOwnPage = page !== null && (page.host === headers.host || this.#allows(page.origin));
    const isScript =
      destination === undefined
        ? isOwnPage && !/^(?:text\/(?:html|css)|image\/)/.test(headers.accept ?? '')
        : destination === 'empty' && headers['sec-purpose'] === undefined;
    if (isScript) return;
    throw new HttpError(
      'ORIGIN_NOT_ALLOWED',
      "A browser may open a stream only with EventSource or fetch, from the gateway's origin or one in allowedOrigins",
    );
  }

  /** Lets an allowed origin read the answer. Returns true if the request was a preflight, now answered. */
  applyCors({ headers, method }: FastifyRequest, reply: FastifyReply): boolean {
    if (!this.#allows(headers.origin)) return false;
    reply.headers({ 'access-control-allow-origin': headers.origin, 'access-control-expose-headers': '*' });
    reply.header('vary', 'origin');
    if (method !== 'OPTIONS' || headers['access-control-request-method'] === undefined) return false;
    reply.code(204).headers({
      'access-control-allow-methods': 'GET, POST, PUT, DELETE',
      'access-control-allow-headers': 'authorization, *',
      'access-control-max-age': PREFLIGHT_SECONDS,
    });
    reply.send();
    return true;
  }

  #allows(origin: string | undefined): boolean {
    return origin !== undefined && (this.#origins.has(origin.toLowerCase()) || this.#origins.has('*'));
  }
}
