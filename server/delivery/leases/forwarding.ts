import type { Readable } from 'node:stream';
import type { Agent, Dispatcher } from 'undici';
import { z } from 'zod';
import { CorewireError, errorMessage } from '../../../codec/index.js';
import { DeliveryError } from '../errors.js';
import type { Caller } from '../options.js';

/** Marks a request from another replica. */
export const FORWARDED_HEADER = 'corewire-forwarded';

export type SettleAction = { action: 'ack' | 'nack' } | { action: 'extend'; leaseMs: number };

export interface OpenedBody {
  headers: Record<string, string>;
  stream: Readable;
}

/** Replicas come and go, and would otherwise be held to the 72 s that Fastify offers. */
const IDLE_SOCKET_MS = 4000;
const MAX_ANSWER_BYTES = 4 * 1024 * 1024;
const BODY_HEADERS = /^(?:content-type|traceparent|tracestate|ce-.+)$/;

const failureSchema = z.object({ code: z.string(), detail: z.string() });
const problemSchema = failureSchema.extend({
  failures: z.array(failureSchema.extend({ index: z.int() })).optional(),
});

/** Passes receipts on to the replica that holds their leases. It follows no redirect. */
export class Forwarder {
  readonly #timeoutMs: number;
  #agent: Agent | undefined;

  constructor(timeoutMs: number) {
    this.#timeoutMs = timeoutMs;
  }

  /** An error for each receipt that failed, at its index. */
  async settle(
    url: string,
    { action, ...terms }: SettleAction,
    receipts: string[],
    caller: Caller,
  ): Promise<(Error | undefined)[]> {
    const response = await this.#request(
      `${url}/v1/${action}`,
      caller,
      JSON.stringify({ receipts, ...terms }),
    );
    if (response.statusCode < 300) {
      await response.body.dump();
      return [];
    }
    const problem = await readProblem(response);
    if (problem.failures === undefined) throw errorOf(problem, response);
    const failures = new Map(problem.failures.map((failure) => [failure.index, errorOf(failure, response)]));
    return receipts.map((_, index) => failures.get(index));
  }

  async openBody(url: string, receipt: string, caller: Caller): Promise<OpenedBody> {
    const response = await this.#request(`${url}/v1/bodies/${receipt}`, caller);
    if (response.statusCode !== 200) throw errorOf(await readProblem(response), response);
    const headers = Object.entries(response.headers).filter(([name]) => BODY_HEADERS.test(name));
    return {
      headers: Object.fromEntries(headers.map(([name, value]) => [name, String(value)])),
      stream: response.body,
    };
  }

  async close(): Promise<void> {
    await this.#agent?.destroy();
  }

  async #request(url: string, { authorization }: Caller, body?: string): Promise<Dispatcher.ResponseData> {
    // Loaded on first use: most gateways never forward, and undici is slow to load.
    const { Agent, request } = await import('undici');
    const timeout = this.#timeoutMs;
    this.#agent ??= new Agent({
      connectTimeout: timeout,
      headersTimeout: timeout,
      bodyTimeout: timeout,
      keepAliveMaxTimeout: IDLE_SOCKET_MS,
    });
    const headers = { [FORWARDED_HEADER]: '1', authorization, 'content-type': body && 'application/json' };
    try {
      return await request(url, { dispatcher: this.#agent, method: body ? 'POST' : 'GET', headers, body });
    } catch (cause) {
      throw unreachable(errorMessage(cause));
    }
  }
}

async function readProblem({
  body,
  statusCode,
}: Dispatcher.ResponseData): Promise<z.infer<typeof problemSchema>> {
  try {
    const chunks: Buffer[] = [];
    let size = 0;
    for await (const chunk of body as AsyncIterable<Buffer>) {
      if ((size += chunk.length) > MAX_ANSWER_BYTES) break;
      chunks.push(chunk);
    }
    return problemSchema.parse(JSON.parse(Buffer.concat(chunks).toString()));
  } catch {
    throw unreachable(`it answered ${statusCode} with no problem document`);
  }
}

function errorOf(
  { code, detail }: z.infer<typeof failureSchema>,
  { statusCode }: Dispatcher.ResponseData,
): CorewireError {
  return new CorewireError(code, detail, { retryable: statusCode >= 500 });
}

function unreachable(reason: string): DeliveryError {
  const consequence =
    'It may or may not have acted. If it has stopped, its unacked messages will be delivered again';
  return new DeliveryError(
    'REPLICA_UNREACHABLE',
    `The replica that holds the lease did not answer: ${reason}. ${consequence}`,
  );
}
