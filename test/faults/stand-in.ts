import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type IncomingMessage } from 'node:http';
import type { AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';

export type Flaw =
  | 'drops a confirmed send'
  | 'drops a nacked message'
  | 'removes a message whose ack it refused'
  | 'stores a refused send'
  | 'keeps an acked message'
  | 'ignores an Idempotency-Key'
  | 'stores half a batch'
  | 'changes a character'
  | 'returns a message to the back of its group'
  | 'acks an input and drops its output'
  | 'sends the output of a stale receipt';

interface Stored {
  id: string;
  queue: string;
  body: string;
  groupId?: string;

  receipt?: string;
  expiresAt?: number;
}

interface Request extends Stored {
  max: number;
  leaseMs: number;
  receipts: string[];
  send?: { queue: string; message: Stored }[];
}

type Answer = [status: number, json: object];
const UNKNOWN: Answer = [504, { code: 'OUTCOME_UNKNOWN' }];
/** One request of each kind in so many meets trouble. */
const TROUBLE_EVERY = 4;

/** Queues behind the gateway's routes. It has the troubles that a gateway may have, and at most one flaw. */
export class StandIn {
  /** How often its flaw has struck. */
  strikes = 0;
  messages: Stored[] = [];
  readonly #flaw: Flaw | undefined;
  readonly #keys = new Set<unknown>();
  readonly #turns = { send: 0, ack: 0 };
  readonly #server = createServer(async (request, response) => {
    const [status, answer] = await this.#route(request);
    response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(answer));
  });

  constructor(flaw?: Flaw) {
    this.#flaw = flaw;
  }

  /** Gives its URL. */
  async listen(): Promise<string> {
    await once(this.#server.listen(0, '127.0.0.1'), 'listening');
    return `http://127.0.0.1:${(this.#server.address() as AddressInfo).port}`;
  }

  close(): void {
    this.#server.close().closeAllConnections();
  }

  async #route(request: IncomingMessage): Promise<Answer> {
    const body = (await json(request)) as Request;
    const [queue = '', action] = request.url!.split('/').slice(-2);
    if (action === 'messages') {
      const messages = [body].flat().map((message) => ({ ...message, queue }));
      return this.#send(messages, request.headers['idempotency-key']);
    }
    if (action === 'receive') return sleep(2).then(() => this.#receive(queue, body.max, body.leaseMs));
    const held = this.messages.filter(({ receipt }) => body.receipts.includes(receipt!));
    const outputs = (body.send ?? []).map(({ queue, message }) => ({ ...message, queue, id: randomUUID() }));
    if (held.length < body.receipts.length) {
      if (outputs.length > 0 && this.#strikes('sends the output of a stale receipt'))
        this.messages.push(...outputs);
      return [410, { code: 'LEASE_EXPIRED' }];
    }
    return action === 'ack' ? this.#ack(held, outputs) : this.#nack(held);
  }

  #send(messages: Stored[], key: unknown): Answer {
    const store = (some: Stored[]): void => {
      if (key !== undefined && this.#keys.has(key) && !this.#strikes('ignores an Idempotency-Key')) return;
      this.#keys.add(key);
      this.messages.push(...some.map((message) => ({ ...message, id: randomUUID() })));
    };
    const turn = this.#turns.send++ % (3 * TROUBLE_EVERY);
    if (turn === 0) return UNKNOWN;
    if (turn === TROUBLE_EVERY) {
      if (key === undefined && this.#strikes('stores a refused send')) store(messages);
      return [503, { code: 'NOT_CONNECTED' }];
    }
    if (turn === 2 * TROUBLE_EVERY) {
      store(
        !this.#keys.has(key ?? 'none') && this.#strikes('stores half a batch') ? messages.slice(1) : messages,
      );
      return UNKNOWN;
    }
    if (key !== undefined || !this.#strikes('drops a confirmed send')) store(messages);
    return [201, {}];
  }

  #receive(queue: string, max: number, leaseMs: number): Answer {
    const now = performance.now();
    this.#release(this.messages.filter(({ expiresAt = Infinity }) => expiresAt < now));
    const busyGroups = new Set(this.messages.filter(({ receipt }) => receipt).map(({ groupId }) => groupId));
    const taken = this.messages
      .filter((message) => message.queue === queue)
      .filter(({ receipt, groupId }) => !receipt && (groupId === undefined || !busyGroups.has(groupId)))
      .slice(0, max);
    for (const message of taken) Object.assign(message, { receipt: randomUUID(), expiresAt: now + leaseMs });
    const messages = taken.map(({ id, body, groupId, receipt }) => {
      return {
        id,
        groupId,
        receipt,
        body: this.#strikes('changes a character') ? `${body.slice(0, -1)}?` : body,
      };
    });
    return [200, { messages }];
  }

  #ack(held: Stored[], outputs: Stored[]): Answer {
    const turn = this.#turns.ack++ % (3 * TROUBLE_EVERY);
    const isRefused = turn === 0 && held[0]!.groupId === undefined;
    if (isRefused && !this.#strikes('removes a message whose ack it refused')) this.#release(held);
    else if (turn === 1 && this.#strikes('keeps an acked message')) this.#release(held);
    else this.#remove(held);
    if (isRefused) return [410, { code: 'LEASE_LOST' }];
    const isDropped =
      turn === TROUBLE_EVERY && outputs.length > 0 && this.#strikes('acks an input and drops its output');
    if (!isDropped) this.messages.push(...outputs);
    return turn === TROUBLE_EVERY ? UNKNOWN : [200, {}];
  }

  #nack(held: Stored[]): Answer {
    this.#release(held);
    if (this.#strikes('drops a nacked message')) this.#remove(held);
    if (held.length > 1 && this.#strikes('returns a message to the back of its group')) {
      this.#remove(held);
      this.messages.push(...held.reverse());
    }
    return [200, {}];
  }

  #release(held: Stored[]): void {
    for (const message of held) message.receipt = message.expiresAt = undefined;
  }

  #remove(held: Stored[]): void {
    this.messages = this.messages.filter((message) => !held.includes(message));
  }

  #strikes(flaw: Flaw): boolean {
    if (flaw === this.#flaw) this.strikes++;
    return flaw === this.#flaw;
  }
}
