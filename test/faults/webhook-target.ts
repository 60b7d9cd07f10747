import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { json } from 'node:stream/consumers';
import { freePort } from '../support/free-port.js';
import { LANES } from './lanes.js';
import type { Delivered, Ledger } from './ledger.js';

export type Reaction = 'accept' | 'hang' | 'fail' | 'reset' | 'unavailable';

const STATUSES = { accept: 204, fail: 500, unavailable: 503 };

/** Where the gateways push the `hooks` queue. */
export class WebhookTarget {
  react: () => Reaction = () => 'accept';
  calls = 0;
  #port: number | undefined;
  readonly #ledger: Ledger;
  readonly #server = createServer({ keepAliveTimeout: 3000 }, (request, response) => {
    this.#answer(request, response).catch(() => response.destroy());
  });

  constructor(ledger: Ledger) {
    this.#ledger = ledger;
  }

  /** Gives its URL, which is the same after a `close`. */
  async listen(): Promise<string> {
    this.#port ??= await freePort();
    await once(this.#server.listen(this.#port, '127.0.0.1'), 'listening');
    return `http://127.0.0.1:${this.#port}/`;
  }

  close(): void {
    this.#server.close().closeAllConnections();
  }

  async #answer(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const message = (await json(request)) as Delivered;
    const [entry] = this.#ledger.delivered(LANES.hooks.queue, [message], this.#ledger.now());
    const reaction = this.react();
    this.calls++;
    // A target never hears what became of the ack.
    if (reaction === 'accept' && entry) this.#ledger.acking(entry)('unknown');
    if (reaction === 'reset') response.destroy();
    else if (reaction !== 'hang') response.writeHead(STATUSES[reaction]).end();
  }
}
