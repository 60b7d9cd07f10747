import { randomBytes } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import type { Socket } from 'node:net';
import { createSecureContext } from 'node:tls';
import type { FastifyHttpOptions, RawServerDefault } from 'fastify';
import { SettingsError, type Settings } from '../../schemas/settings/settings.js';
import { reasonOf, systemCode } from '../transport/errors.js';
import { PROBLEM_TYPE, problemOf } from './problems.js';
import { HttpError } from './statuses.js';

/** Two names of 1,024 characters take 18 KiB once percent-encoded, and a raw send has properties in its query. */
const MAX_HEADER_BYTES = 64 * 1024;
/** How often Node looks for requests past `requestTimeoutMs`. */
const TIMEOUT_CHECK_MS = 1000;

/** How the gateway's own HTTP server differs from Fastify's defaults. */
export async function serverOptions(settings: Settings): Promise<FastifyHttpOptions<RawServerDefault>> {
  const { requestTimeoutMs, stallTimeoutMs } = settings;
  const server = {
    maxHeaderSize: MAX_HEADER_BYTES,
    headersTimeout: Math.min(stallTimeoutMs, requestTimeoutMs || Infinity),
    requestTimeout: requestTimeoutMs,
    connectionsCheckingInterval: TIMEOUT_CHECK_MS,
  };
  const tls = await readTls(settings);
  const idPrefix = `${randomBytes(4).toString('hex')}-`;
  let requests = 0;
  return {
    ...(tls ? { https: { ...server, ...tls } } : { http: server }),
    requestTimeout: requestTimeoutMs,
    // The name's own check gives the better message.
    routerOptions: { maxParamLength: MAX_HEADER_BYTES },
    genReqId: () => idPrefix + (++requests).toString(36),
    forceCloseConnections: true,
    return503OnClosing: false,
    clientErrorHandler: answerClientError,
  };
}

async function readTls({ tlsCert, tlsKey }: Settings): Promise<{ cert: Buffer; key: Buffer } | undefined> {
  if (tlsCert === undefined || tlsKey === undefined) return undefined;
  try {
    const [cert, key] = await Promise.all([readFile(tlsCert), readFile(tlsKey)]);
    createSecureContext({ cert, key });
    return { cert, key };
  } catch (error) {
    throw new SettingsError(`tlsCert and tlsKey: cannot be used for HTTPS: ${reasonOf(error)}`, 'tlsCert');
  }
}

/** Answers bytes that Node's parser refused, which never became a request. */
function answerClientError(error: Error, socket: Socket): void {
  // Node keeps the response under way here, and nothing may be written into the middle of it.
  const current = (socket as Socket & { _httpMessage?: { headersSent: boolean } | null })._httpMessage;
  if (socket.writable && !current?.headersSent) {
    const problem = problemOf(clientErrorOf(error));
    const body = JSON.stringify(problem);
    const headers = `Content-Type: ${PROBLEM_TYPE}\r\nContent-Length: ${Buffer.byteLength(body)}\r\nConnection: close`;
    socket.write(`HTTP/1.1 ${problem.status} ${problem.title}\r\n${headers}\r\n\r\n${body}`);
  }
  socket.destroy();
}

function clientErrorOf(error: Error): HttpError {
  switch (systemCode(error)) {
    case 'ERR_HTTP_REQUEST_TIMEOUT':
      return new HttpError('UPLOAD_TIMEOUT', 'The request did not arrive in time; nothing was sent');
    case 'HPE_HEADER_OVERFLOW':
      return new HttpError('HTTP_HEADERS_TOO_LARGE', `The URL and headers exceed ${MAX_HEADER_BYTES} bytes`);
    case 'HPE_INVALID_URL':
      return new HttpError('INVALID_URL', 'The URL must be ASCII; percent-encode other characters as UTF-8');
    default:
      return new HttpError('BAD_REQUEST', `The request is not valid HTTP/1.1: ${reasonOf(error)}`);
  }
}
