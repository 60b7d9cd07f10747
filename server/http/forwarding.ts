import type { Socket } from 'node:net';
import { promisify } from 'node:util';
import type { Agent, buildConnector, Dispatcher } from 'undici';
import { z } from 'zod';
import { CorewireError, errorMessage } from '../../codec/index.js';
import type { Settings } from '../../schemas/settings/settings.js';
import { DeliveryError, FORWARDED_HEADER } from '../delivery/index.js';
import type { Caller, OpenedBody, Replicas, SettleAction, SettleFailure } from '../delivery/index.js';
import { readReplicaAuthorities } from './connection/trust.js';

/** Replicas come and go, and would otherwise be held to the 72 s that Fastify offers. */
const IDLE_SOCKET_MS = 4000;
/** The owner of a lease may itself wait for the broker before it answers. */
const MARGIN_MS = 2000;
const MAX_ANSWER_BYTES = 4 * 1024 * 1024;
const UNTRUSTED = /^UNABLE_TO_(?:VERIFY_LEAF|GET_ISSUER)|SELF_SIGNED/;
const BODY_HEADERS = /^(?:content-type|content-length|traceparent|tracestate|ce-.+)$/;

const failureSchema = z.object({ code: z.string(), detail: z.string() });
const problemSchema = failureSchema.extend({
  failures: z.array(failureSchema.extend({ index: z.int() })).optional(),
});

/** Passes receipts on to the replica that holds their leases. It follows no redirect. */
export class Forwarder implements Replicas {
  readonly #settings: Settings;
  readonly #timeoutMs: number;
  #agent: Agent | undefined;

  constructor(settings: Settings) {
    this.#settings = settings;
    this.#timeoutMs = settings.brokerTimeoutMs + MARGIN_MS;
  }

  async settle(
    url: string,
    { action, ...terms }: SettleAction,
    receipts: string[],
    caller: Caller,
  ): Promise<(Error | undefined)[]> {
    const outcome = await this.post(url, action, JSON.stringify({ receipts, ...terms }), caller);
    if (typeof outcome === 'string') {
      const warning =
        'onWarning' in terms ? (JSON.parse(outcome) as { warning?: unknown }).warning : undefined;
      if ('onWarning' in terms && typeof warning === 'string') terms.onWarning?.(warning);
      return [];
    }
    const errors = new Map(outcome.map(({ index, error }) => [index, error]));
    return receipts.map((_, index) => errors.get(index));
  }

  /** Gives the text of a successful answer, or the receipts that failed. */
  async post(
    url: string,
    action: SettleAction['action'],
    body: string,
    caller: Caller,
  ): Promise<string | SettleFailure[]> {
    const response = await this.#request(`${url}/v1/${action}`, caller, body);
    if (response.statusCode < 300) return readText(response);
    const problem = await readProblem(response);
    if (problem.failures === undefined) throw errorOf(problem, response);
    return problem.failures.map((failure) => ({ index: failure.index, error: errorOf(failure, response) }));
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
      connect: (target, done) => {
        this.#connect(target).then(
          (socket) => done(null, socket),
          (error: unknown) => done(error as Error, null),
        );
      },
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

  /** Node.js cannot add authorities to those that it trusts, so a certificate that fails those gets a second try. */
  async #connect(target: buildConnector.Options): Promise<Socket> {
    const { buildConnector } = await import('undici');
    const open = (ca?: string): Promise<Socket> =>
      promisify(buildConnector({ timeout: this.#timeoutMs, ca }))(target) as Promise<Socket>;
    try {
      return await open();
    } catch (error) {
      const isUntrusted = UNTRUSTED.test(String((error as NodeJS.ErrnoException).code));
      const ca = isUntrusted ? await readReplicaAuthorities(this.#settings) : '';
      if (ca === '') throw error;
      return open(ca);
    }
  }
}

async function readText({ body }: Dispatcher.ResponseData): Promise<string> {
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of body as AsyncIterable<Buffer>) {
      if ((size += chunk.length) > MAX_ANSWER_BYTES) throw new RangeError('its answer is too long');
      chunks.push(chunk);
    }
  } catch (cause) {
    throw unreachable(errorMessage(cause));
  }
  return Buffer.concat(chunks).toString();
}

async function readProblem(response: Dispatcher.ResponseData): Promise<z.infer<typeof problemSchema>> {
  const text = await readText(response);
  try {
    return problemSchema.parse(JSON.parse(text));
  } catch {
    throw unreachable(`it answered ${response.statusCode} with no problem document`);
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
