import type { AddressInfo } from 'node:net';
import type { Readable } from 'node:stream';
import type { FastifyInstance } from 'fastify';
import { pino } from 'pino';
import { Agent, request } from 'undici';
import type { ReceivedMessageJson } from '../../schemas/message/index.js';
import type { ProblemJson } from '../../schemas/api/problem.js';
import type { QueueJson } from '../../schemas/api/queues.js';
import { createGateway, type SettingsInput } from '../../server/http/index.js';
import { until } from './until.js';

type Headers = Record<string, string>;

export type Received = ReceivedMessageJson & { receipt: string };

/** Any JSON answer of the gateway. */
export type AnswerJson = Partial<Omit<ProblemJson, 'type'> & QueueJson & Omit<Received, 'type'>> & {
  type?: string;
  ids?: string[];
  messages?: Received[];
  [key: string]: unknown;
};

export interface Answer {
  status: number;
  headers: Record<string, string | string[] | undefined>;
  bytes: Buffer;
  text: string;
  /** Empty unless the answer is JSON. */
  json: AnswerJson;
}

export interface CallOptions {
  /** Sent as JSON. */
  json?: unknown;
  /** Sent as it is. */
  body?: string | Buffer | Readable;
  headers?: Headers;
  signal?: AbortSignal;
}

export interface EventStream {
  status: number;
  /** Grows as events come. */
  messages: Received[];
  problems: ProblemJson[];
  warnings: string[];
  /** Resolves when the stream ends, for whatever reason. */
  ended: Promise<void>;
  close(): void;
}

export const queuePath = (name: string): string => `/v1/queues/${encodeURIComponent(name)}`;
export const topicPath = (name: string): string => `/v1/topics/${encodeURIComponent(name)}`;
export const bearer = (token: string): Headers => ({ authorization: `Bearer ${token}` });
export const basic = (user: string, password: string): Headers => ({
  authorization: `Basic ${Buffer.from(`${user}:${password}`).toString('base64')}`,
});

/** Calls a gateway over HTTP. Only `receive`, `ready` and `metric` throw on an error status. */
export class GatewayCaller {
  constructor(
    readonly url: string,
    private readonly headers: Headers = {},
    private readonly agent = new Agent({ connections: 256 }),
  ) {}

  /** The same caller with more headers on every request. */
  with(headers: Headers): GatewayCaller {
    return new GatewayCaller(this.url, { ...this.headers, ...headers }, this.agent);
  }

  async call(
    method: string,
    path: string,
    { json, body, headers, signal }: CallOptions = {},
  ): Promise<Answer> {
    const type = json === undefined ? {} : { 'content-type': 'application/json' };
    const response = await request(this.url + path, {
      method,
      signal,
      dispatcher: this.agent,
      headers: { ...type, ...this.headers, ...headers },
      body: json === undefined ? body : JSON.stringify(json),
    });
    const bytes = Buffer.from(await response.body.arrayBuffer());
    const text = bytes.toString();
    const isJson = /^application\/(?:problem\+)?json/.test(String(response.headers['content-type']));
    const parsed = isJson && text !== '' && !response.headers['content-encoding'] ? JSON.parse(text) : {};
    return { status: response.statusCode, headers: response.headers, bytes, text, json: parsed };
  }

  send(queue: string, json: unknown, headers?: Headers): Promise<Answer> {
    return this.call('POST', `${queuePath(queue)}/messages`, { json, headers });
  }

  publish(topic: string, json: unknown, headers?: Headers): Promise<Answer> {
    return this.call('POST', `${topicPath(topic)}/messages`, { json, headers });
  }

  subscribe(topic: string, queue: string, filter?: string): Promise<Answer> {
    return this.call('PUT', `${topicPath(topic)}/subscriptions/${encodeURIComponent(queue)}`, {
      json: { filter },
    });
  }

  async receive(queue: string, json: object = {}, signal?: AbortSignal): Promise<Received[]> {
    const answer = await this.call('POST', `${queuePath(queue)}/receive`, { json, signal });
    if (answer.json.messages) return answer.json.messages;
    throw new Error(`The receive was answered ${answer.status}: ${answer.text}`);
  }

  settle(
    action: 'ack' | 'nack' | 'extend',
    messages: { receipt: string }[],
    leaseMs?: number,
  ): Promise<Answer> {
    const receipts = messages.map(({ receipt }) => receipt);
    return this.call('POST', `/v1/${action}`, { json: { receipts, leaseMs } });
  }

  ack(messages: { receipt: string }[]): Promise<Answer> {
    return this.settle('ack', messages);
  }

  async describe(queue: string): Promise<AnswerJson> {
    return (await this.call('GET', queuePath(queue))).json;
  }

  /** Opens a Server-Sent Events stream. `query` is such as `maxUnsettled=5`. With `topicPath`, it views a topic. */
  async stream(name: string, query = '', pathOf = queuePath): Promise<EventStream> {
    const url = `${this.url}${pathOf(name)}/stream?${query}`;
    const { statusCode, body } = await request(url, { dispatcher: this.agent, headers: this.headers });
    const messages: Received[] = [];
    const problems: ProblemJson[] = [];
    const warnings: string[] = [];
    let pending = '';
    body.setEncoding('utf8').on('data', (text: string) => {
      const events = (pending + text).split('\n\n');
      pending = events.pop() ?? '';
      for (const event of events) {
        if (event.startsWith('data: ')) messages.push(JSON.parse(event.slice('data: '.length)));
        if (event.startsWith('event: problem\n')) problems.push(JSON.parse(event.slice(event.indexOf('{'))));
        if (event.startsWith('event: warning\n'))
          warnings.push(JSON.parse(event.slice(event.indexOf('{'))).warning);
      }
    });
    const ended = new Promise<void>((resolve) => body.on('error', () => resolve()).on('close', resolve));
    return { status: statusCode, messages, problems, warnings, ended, close: () => void body.destroy() };
  }

  /** The value of one sample, such as `corewire_leases`; 0 if there is none. */
  async metric(sample: string): Promise<number> {
    const { status, text } = await this.call('GET', '/metrics');
    if (status !== 200) throw new Error(`/metrics was answered ${status}: ${text}`);
    const line = text.split('\n').find((candidate) => candidate.startsWith(`${sample} `));
    return Number(line?.slice(sample.length) ?? 0);
  }

  async ready(): Promise<void> {
    const isReady = (answer?: Answer): boolean => answer?.status === 200;
    await until(
      async () => isReady(await this.call('GET', '/readyz').catch(() => undefined)),
      'a ready gateway',
    );
  }

  close(): Promise<void> {
    return this.agent.destroy();
  }
}

export class TestGateway extends GatewayCaller {
  constructor(
    readonly app: FastifyInstance,
    readonly port: number,
    /** Every line that the gateway has logged. */
    readonly log: Record<string, unknown>[],
  ) {
    super(`http://127.0.0.1:${port}`);
  }

  override async close(): Promise<void> {
    await this.app.close();
    await super.close();
  }
}

/**
 * Starts a gateway in this process on a free loopback port, and by default waits until it has its broker.
 * It sheds no load for event-loop delay, which on a busy test machine says nothing about the gateway.
 */
export async function startGateway(settings: SettingsInput, { ready = true } = {}): Promise<TestGateway> {
  const log: Record<string, unknown>[] = [];
  const logger = pino(
    { level: settings.logLevel ?? 'info' },
    { write: (line) => log.push(JSON.parse(line)) },
  );
  const app = await createGateway({ maxEventLoopDelayMs: 0, ...settings }, { logger });
  await app.listen({ host: '127.0.0.1', port: settings.port ?? 0 });
  const gateway = new TestGateway(app, (app.server.address() as AddressInfo).port, log);
  if (ready) await gateway.ready();
  return gateway;
}
