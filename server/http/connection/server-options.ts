import { randomBytes } from 'node:crypto';
import type { FastifyHttpOptions, RawServerDefault } from 'fastify';
import type { Settings } from '../../../schemas/settings/settings.js';
import { answerClientError, MAX_HEADER_BYTES, TrackedResponse } from './framing.js';
import { urlRewriter } from '../request/paths.js';
import { readServerTls } from './server-tls.js';

/** How often Node looks for requests past `requestTimeoutMs`. */
const TIMEOUT_CHECK_MS = 1000;

/** How the gateway's own HTTP server differs from Fastify's defaults. */
export async function serverOptions(settings: Settings): Promise<FastifyHttpOptions<RawServerDefault>> {
  const { requestTimeoutMs, stallTimeoutMs } = settings;
  const server = {
    ServerResponse: TrackedResponse,
    maxHeaderSize: MAX_HEADER_BYTES,
    headersTimeout: Math.min(stallTimeoutMs, requestTimeoutMs || Infinity),
    requestTimeout: requestTimeoutMs,
    connectionsCheckingInterval: TIMEOUT_CHECK_MS,
  };
  const tls = await readServerTls(settings);
  const idPrefix = `${randomBytes(4).toString('hex')}-`;
  let requests = 0;
  return {
    ...(tls ? { https: { ...server, ...tls } } : { http: server }),
    requestTimeout: requestTimeoutMs,
    keepAliveTimeout: settings.keepAliveTimeoutMs,
    rewriteUrl: urlRewriter(settings.basePath),
    // The name's own check gives the better message.
    routerOptions: { maxParamLength: MAX_HEADER_BYTES },
    genReqId: () => idPrefix + (++requests).toString(36),
    forceCloseConnections: true,
    return503OnClosing: false,
    clientErrorHandler: answerClientError,
  };
}
