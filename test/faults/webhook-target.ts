import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';
import { LANES } from './lanes.js';
import type { Delivered, Ledger } from './ledger.js';

export type Reaction = 'accept' | 'hang' | 'fail' | 'reset';

/** Where the gateways push the `hooks` queue. */
export class WebhookTarget {
  react: () => Reaction = () => 'accept';
  calls = 0;
  readonly #ledger: Ledger;
  readonly #server = createServer({ keepAliveTimeout: 3000 }, (request, response) => {
    this.#answer(request, response).catch(() => response.destroy());
  });

  constructor(ledger: Ledger) {
    this.#ledger = ledger;
  }

  /** Gives its URL. */
  async listen(): Promise<string> {
    await once(this.#server.listen(0, '127.0.0.1'), 'listening');
    return `http://127.0.0.1:${(this.#server.address() as AddressInfo).port}/`;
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
    else if (reaction !== 'hang') response.writeHead(reaction === 'accept' ? 204 : 503).end();
  }
}
