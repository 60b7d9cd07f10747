import type { Dispatcher } from 'undici';
import { errorMessage } from '../../../codec/index.js';
import type { HttpHeaders } from '../../../schemas/message/index.js';
import { time } from '../../support/index.js';

/** The status decides. This much of the rest is read, only so that the socket can be used again. */
const MAX_DRAINED_BYTES = 128 * 1024;
/** The longest Retry-After that is honoured in full. */
const MAX_RETRY_AFTER_MS = 60 * 60_000;

export interface WebhookRequest {
  origin: string;
  /** With the query. */
  path: string;
  headers: Record<string, string>;
  body: Buffer | string;
  timeoutMs: number;
}

export interface Answer {
  headers: HttpHeaders;
  body: Buffer;
}

export interface CallResult {
  /** Whether no connection could be made, which says nothing about the message. */
  isUnreachable: boolean;
  status?: number;
  /** Of a 2xx, if it was asked for. */
  answer?: Answer;
  retryAfterMs?: number | undefined;
  /** For a log line. It holds no part of the URL's path or query. */
  reason: string;
  /** A status or an error code, unless the status is 2xx. */
  errorType?: string | undefined;
}

/**
 * Posts once, and never rejects. A redirect is an answer like any other. With `maxAnswerBytes`, a 2xx counts only
 * once its whole body has come.
 */
export function callWebhook(
  { origin, path, headers, body, timeoutMs }: WebhookRequest,
  dispatcher: Dispatcher,
  maxAnswerBytes?: number,
): Promise<CallResult> {
  return new Promise((resolve) => {
    let call: Dispatcher.DispatchController | undefined;
    let timeout: Error | undefined;
    let bytes = 0;
    let kept: { result: CallResult; headers: HttpHeaders; chunks: Buffer[] } | undefined;
    const timer = time.setTimeout(() => {
      timeout = new Error(`no ${call ? 'answer' : 'connection'} within ${timeoutMs} ms`);
      resolve({ isUnreachable: call === undefined, reason: timeout.message, errorType: 'timeout' });
      call?.abort(timeout);
    }, timeoutMs);
    dispatcher.dispatch(
      { origin, path, method: 'POST', headers, body },
      {
        onRequestStart(controller) {
          call = controller;
          if (timeout) controller.abort(timeout);
        },
        onResponseStart(_controller, status, answerHeaders) {
          if (status < 200) return;
          const errorType = status < 300 ? undefined : String(status);
          const result = {
            isUnreachable: false,
            status,
            retryAfterMs: parseRetryAfter(answerHeaders['retry-after']),
            reason: `status ${status}`,
            errorType,
          };
          if (status >= 300 || maxAnswerBytes === undefined) resolve(result);
          else kept = { result, headers: answerHeaders, chunks: [] };
        },
        onResponseData(controller, chunk) {
          const maxBytes = (kept && maxAnswerBytes) ?? MAX_DRAINED_BYTES;
          if ((bytes += chunk.length) > maxBytes)
            controller.abort(new Error(`the answer is over ${maxBytes} bytes`));
          else kept?.chunks.push(chunk);
        },
        onResponseEnd() {
          time.clearTimeout(timer);
          if (kept)
            resolve({ ...kept.result, answer: { headers: kept.headers, body: Buffer.concat(kept.chunks) } });
        },
        onResponseError(_controller, error: NodeJS.ErrnoException) {
          time.clearTimeout(timer);
          const { code = error.name } = error;
          // A request that undici refuses to write would be refused for ever, so it must count.
          const isUnreachable = call === undefined && code !== 'UND_ERR_INVALID_ARG';
          // With several addresses to try, the error has a code and no text.
          resolve({ isUnreachable, reason: errorMessage(error) || code, errorType: code });
        },
      },
    );
  });
}

function parseRetryAfter(header: string | string[] | undefined): number | undefined {
  if (typeof header !== 'string') return undefined;
  const ms = /^\d+$/.test(header) ? Number(header) * 1000 : Date.parse(header) - time.epochMs();
  return Number.isNaN(ms) ? undefined : Math.min(ms, MAX_RETRY_AFTER_MS);
}
