import { Agent } from 'undici';
import { type Answer, type CallOptions, GatewayCaller, queuePath } from '../support/gateway.js';
import type { Entry, Ledger, Outcome, Send } from './ledger.js';

/** The only codes that leave the outcome open. Any other error promises that nothing took effect. */
const UNKNOWN_CODES = new Set(['OUTCOME_UNKNOWN', 'REPLICA_UNREACHABLE', 'no answer']);
const PATIENCE_MS = 20_000;

export interface Held {
  entry: Entry;
  receipt: string;
}

export interface SendOptions {
  key?: string;
  raw?: boolean;
  signal?: AbortSignal;
}

/** Makes requests, and enters each answer in the ledger. */
export class Callers {
  /** How often each error was seen. */
  readonly errors = new Map<string, number>();
  /** Messages acked through each gateway. */
  readonly acked = new Map<string, number>();
  readonly #ledger: Ledger;
  readonly #agent = new Agent({
    headersTimeout: PATIENCE_MS,
    bodyTimeout: PATIENCE_MS,
    keepAliveMaxTimeout: 1000,
  });

  constructor(ledger: Ledger) {
    this.#ledger = ledger;
  }

  at(url: string): GatewayCaller {
    return new GatewayCaller(url, {}, this.#agent);
  }

  async send(url: string, send: Send, { key, raw, signal }: SendOptions = {}): Promise<Outcome> {
    const messages = send.entries.map(({ body }) => ({ body, groupId: send.group }));
    const headers: Record<string, string> = key === undefined ? {} : { 'idempotency-key': key };
    const content = raw
      ? { body: messages[0]!.body, headers: { ...headers, 'content-type': 'text/plain' } }
      : { json: messages.length === 1 ? messages[0] : messages, headers };
    const path = `${queuePath(send.queue)}/${raw ? 'raw' : 'messages'}`;
    const outcome = outcomeOf((await this.#post(url, path, { ...content, signal })).code);
    this.#ledger.answered(send, outcome);
    return outcome;
  }

  /** Undefined after an error. */
  async receive(url: string, queue: string, json: object, signal?: AbortSignal): Promise<Held[] | undefined> {
    const askedAt = this.#ledger.now();
    const { answer } = await this.#post(url, `${queuePath(queue)}/receive`, { json, signal });
    return answer?.json.messages && this.hold(queue, answer.json.messages, askedAt);
  }

  hold(queue: string, messages: NonNullable<Answer['json']['messages']>, askedAt: number): Held[] {
    return this.#ledger
      .delivered(queue, messages, askedAt)
      .flatMap((entry, index) => (entry ? [{ entry, receipt: messages[index]!.receipt }] : []));
  }

  async settle(url: string, action: 'ack' | 'nack', held: Held[]): Promise<void> {
    if (held.length === 0) return;
    const answers = action === 'ack' ? held.map(({ entry }) => this.#ledger.acking(entry)) : [];
    const receipts = held.map(({ receipt }) => receipt);
    const { answer, code } = await this.#post(url, `/v1/${action}`, { json: { receipts } });
    const failures =
      answer?.json.failures && new Map(answer.json.failures.map((one) => [one.index, one.code]));
    answers.forEach((enter, index) => enter(outcomeOf(failures ? failures.get(index) : code)));
    if (code === undefined) add(this.acked, url, answers.length);
  }

  /** Acks the inputs and sends their outputs, in one request. The same request again must send nothing more. */
  async forward(url: string, held: Held[], queue: string, isRepeated: boolean): Promise<void> {
    if (held.length === 0) return;
    const answers = held.map(({ entry }) => this.#ledger.acking(entry));
    const outputs = held.map(({ entry }) => this.#ledger.outputOf(entry, queue));
    const json = {
      receipts: held.map(({ receipt }) => receipt),
      send: outputs.map(({ entries }) => ({ queue, message: { body: entries[0]!.body } })),
    };
    const outcome = outcomeOf((await this.#post(url, '/v1/ack', { json })).code);
    for (const enter of answers) enter(outcome);
    for (const output of outputs) this.#ledger.answered(output, outcome);
    if (isRepeated && outcome !== 'refused') await this.#post(url, '/v1/ack', { json });
  }

  close(): Promise<void> {
    return this.#agent.destroy();
  }

  /** `code` is undefined for a 2xx. */
  async #post(url: string, path: string, options: CallOptions): Promise<{ answer?: Answer; code?: string }> {
    const result = await this.at(url)
      .call('POST', path, options)
      .then(
        (answer) => ({
          answer,
          code: answer.status < 300 ? undefined : String(answer.json.code ?? answer.status),
        }),
        (error) => ({ code: error.code === 'ECONNREFUSED' ? 'not listening' : 'no answer' }),
      );
    if (result.code !== undefined) add(this.errors, result.code, 1);
    return result;
  }
}

function outcomeOf(code: string | undefined): Outcome {
  if (code === undefined) return 'confirmed';
  return UNKNOWN_CODES.has(code) ? 'unknown' : 'refused';
}

export function add(counts: Map<string, number>, key: string, amount: number): void {
  counts.set(key, (counts.get(key) ?? 0) + amount);
}
