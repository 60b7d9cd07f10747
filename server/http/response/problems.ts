import { STATUS_CODES } from 'node:http';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { CorewireError } from '../../../codec/index.js';
import { SchemaError } from '../../../schemas/json/errors.js';
import type { ProblemJson } from '../../../schemas/api/problem.js';
import { BrokerError } from '../../client/index.js';
import type { SettleFailure } from '../../delivery/index.js';
import { systemCode } from '../../transport/errors.js';
import type { Gateway } from '../gateway.js';
import { HttpError, STATUS_OF_CODE, type ProblemCode } from './statuses.js';

export const PROBLEM_TYPE = 'application/problem+json';
export const EVENT_STREAM_TYPE = 'text/event-stream; charset=utf-8';

const RETRY_AFTER_SECONDS = 1;
const BEARER_CHALLENGE = 'Bearer realm="corewire"';
const CHALLENGES: Partial<Record<string, string>> = {
  token: BEARER_CHALLENGE,
  jwt: BEARER_CHALLENGE,
  basic: 'Basic realm="corewire", charset="UTF-8"',
};

/** Fastify's own messages repeat the URL, which may hold a receipt. */
const FRAMEWORK_ERRORS: Record<string, [ProblemCode, string] | undefined> = {
  FST_ERR_BAD_URL: ['INVALID_URL', 'The path is not percent-encoded UTF-8; a % in a name is written %25'],
  FST_ERR_MAX_PARAM_LENGTH: ['URL_TOO_LONG', 'A name in the path is too long'],
  FST_ERR_CTP_INVALID_MEDIA_TYPE: [
    'INVALID_CONTENT_TYPE',
    'The Content-Type is not of the form type/subtype',
  ],
};

type Cause = Pick<ProblemJson, 'status' | 'code' | 'detail' | 'retryable' | 'field' | 'brokerCode' | 'count'>;

/** Some receipts of an ack, nack or extend failed. */
export class ReceiptsError extends HttpError {
  readonly failures: readonly SettleFailure[];

  constructor(failures: readonly SettleFailure[], total: number) {
    super('RECEIPTS_FAILED', `${failures.length} of ${total} receipts failed`);
    this.failures = failures;
  }
}

export function problemOf(error: unknown, requestId?: string): ProblemJson {
  const cause = error instanceof ReceiptsError ? causeOfReceipts(error) : causeOf(error);
  return { type: 'about:blank', title: STATUS_CODES[cause.status] ?? 'Error', ...cause, requestId };
}

/** Makes the problem document of a failed request, and counts and logs it. */
export function reportProblem(gateway: Gateway, error: unknown, request: FastifyRequest): ProblemJson {
  const problem = problemOf(blameOwnLogin(gateway, error), request.id);
  const { status, code, detail, requestId } = problem;
  gateway.metrics.countProblem(code, status);
  if (status >= 500 && code !== 'NOT_READY') {
    const fields = { requestId, method: request.method, route: request.routeOptions.url, status, code };
    if (status === 500) gateway.log.write('error', code, { ...fields, err: error }, 'request failed');
    else gateway.log.write('warn', code, { ...fields, detail }, 'request failed');
  }
  return problem;
}

export function sendProblem(gateway: Gateway, error: unknown, reply: FastifyReply): void {
  const { request } = reply;
  const { raw } = request;
  const problem = reportProblem(gateway, error, request);
  const { auth } = gateway.settings;
  if (problem.status === 401 && CHALLENGES[auth]) reply.header('www-authenticate', CHALLENGES[auth]);
  if (problem.retryable) reply.header('retry-after', RETRY_AFTER_SECONDS);
  reply.header('x-request-id', request.id);
  // Closing a socket with unread bytes resets it, and the caller may never see why. So the rest is discarded.
  const isStalled = problem.code === 'UPLOAD_TIMEOUT';
  if (isStalled) reply.header('connection', 'close');
  else if (reply.hasHeader('connection')) reply.removeHeader('connection');
  raw.unpipe().resume();
  // Given a Buffer, Fastify adds no charset to the type.
  const send = (): unknown =>
    reply
      .code(problem.status)
      .type(PROBLEM_TYPE)
      .send(Buffer.from(JSON.stringify(problem)));
  if (problem.retryable && isEventSource(request)) {
    // Any other status ends an EventSource for good. On a new connection it may reach another replica.
    reply.code(200).headers({ 'cache-control': 'no-store', connection: 'close' }).type(EVENT_STREAM_TYPE);
    reply.send(`retry: ${RETRY_AFTER_SECONDS * 1000}\n\n${problemEvent(problem)}`);
  } else if (raw.headers.upgrade !== undefined && !raw.complete && !isStalled) {
    // Java offers h2c with each request. Node discards whatever it reads together with the end of such a
    // request, so an early answer would invite a next request that is never seen.
    raw.once('end', send);
  } else {
    send();
  }
}

/** As a Server-Sent Event. EventSource keeps the name "error" for its own connection. */
export function problemEvent(problem: ProblemJson): string {
  return `event: problem\ndata: ${JSON.stringify(problem)}\n\n`;
}

function isEventSource({ method, headers, routeOptions }: FastifyRequest): boolean {
  return (
    method === 'GET' &&
    headers.accept?.includes('text/event-stream') === true &&
    routeOptions.url?.endsWith('/stream') === true
  );
}

/** A 403 would tell the caller to give up on a request that has nothing wrong with it. The broker's text names the user. */
function blameOwnLogin({ delivery }: Gateway, error: unknown): unknown {
  if (!delivery.isOwnLoginRefusal(error)) return error;
  return new HttpError(
    'NOT_CONNECTED',
    "The broker refuses the gateway's own login; the gateway's log says why",
  );
}

function causeOf(thrown: unknown): Cause {
  const known = FRAMEWORK_ERRORS[systemCode(thrown)];
  const error = known ? new HttpError(...known) : thrown;
  const status = error instanceof CorewireError ? statusOf(error as CorewireError) : 500;
  if (status === 500) {
    const detail = "The gateway failed unexpectedly. Its log has the cause, under this request's id";
    return { status, code: 'INTERNAL', detail, retryable: false };
  }
  const { code, message: detail, retryable } = error as CorewireError;
  return {
    status,
    code,
    detail,
    // Another replica, or this one later, may well succeed where one closed connection never will.
    retryable: retryable || status === 503,
    field: error instanceof SchemaError ? error.field : undefined,
    brokerCode: error instanceof BrokerError ? error.brokerCode : undefined,
    count: (error as { count?: number }).count,
  };
}

function statusOf(error: CorewireError): number {
  return STATUS_OF_CODE.get(error.code) ?? (error.retryable ? 503 : error instanceof BrokerError ? 502 : 500);
}

export function failuresJson(failures: readonly SettleFailure[]): (Cause & { index: number })[] {
  return failures.map(({ index, error }) => ({ index, ...causeOf(error) }));
}

/** Takes the code that the failures share. If they differ, one that is worth a retry sets the status. */
function causeOfReceipts(error: ReceiptsError): Cause & Pick<ProblemJson, 'failures'> {
  const failures = failuresJson(error.failures);
  const [first] = failures;
  if (first && failures.every(({ code }) => code === first.code)) {
    const { status, code, retryable, detail } = first;
    return { status, code, detail: `${error.message}: ${detail}`, retryable, failures };
  }
  const retryable = failures.some((failure) => failure.retryable);
  return { status: retryable ? 503 : 409, code: error.code, detail: error.message, retryable, failures };
}
