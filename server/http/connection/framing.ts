import { ServerResponse, type IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import { reasonOf, systemCode } from '../../transport/errors.js';
import { PROBLEM_TYPE, problemOf } from '../response/problems.js';
import { HttpError } from '../response/statuses.js';

/** Two names of 1,024 characters take 18 KiB once percent-encoded, and a raw send has properties in its query. */
export const MAX_HEADER_BYTES = 64 * 1024;

/** Connections on which a whole request was followed by bytes that are not HTTP. */
const misframed = new WeakSet<Socket>();

const openResponses = new WeakMap<Socket, ServerResponse[]>();

/** The gateway's own server makes its responses of this class, so that it knows which are open on a connection. */
export class TrackedResponse<
  Request extends IncomingMessage = IncomingMessage,
> extends ServerResponse<Request> {
  constructor(...values: [request: Request]) {
    super(...values);
    const { socket } = values[0];
    const open = openResponses.get(socket);
    if (open) open.push(this);
    else openResponses.set(socket, [this]);
    this.on('finish', () => openResponses.get(socket)?.shift());
  }
}

/**
 * Throws unless the request that has just ended can be trusted and answered. A Content-Length that is too small
 * shows only in the bytes after it, so whoever reads a body calls this before acting on it.
 */
export function checkFraming({ socket }: IncomingMessage): void {
  // A host app's server answers such bytes by itself, and closes the connection.
  if (socket.destroyed) throw incomplete();
  if (!misframed.has(socket)) return;
  throw new HttpError(
    'BAD_REQUEST',
    'The request was followed by bytes that are not HTTP, so nothing was done; ' +
      'Content-Length must count the bytes of the body, not its characters',
  );
}

export function incomplete(): HttpError {
  return new HttpError(
    'UPLOAD_INCOMPLETE',
    'The connection closed inside the request body; nothing was sent',
  );
}

/** Answers bytes that Node's parser refused, but never in the place of a request that came whole before them. */
export function answerClientError(error: Error, socket: Socket): void {
  if (!socket.writable) socket.destroy();
  else if (!misframed.has(socket)) answerInTurn(error, socket);
}

function answerInTurn(error: Error, socket: Socket): void {
  const current = openResponses.get(socket)?.[0];
  if (current?.req.complete) {
    // That request may have been acted on, so only its handler knows the answer.
    misframed.add(socket);
    current.once('close', () => answerInTurn(error, socket));
    return;
  }
  const isAnswered = current ? current.headersSent : misframed.has(socket);
  if (socket.writable && !isAnswered) {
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
