import { EventEmitter } from 'node:events';
import type { AddressInfo, TcpNetConnectOpts } from 'node:net';
import type { Network } from '../../../server/transport/network.js';
import type { Dice } from './dice.js';
import { Link, LOOPBACK, SimSocket, type LinkQuality } from './link.js';
import type { Scheduler } from './scheduler.js';

const FIRST_PORT = 40_000;

/** The way from one client to the servers. */
export interface Route {
  quality: LinkQuality;
  /** What becomes of a new connection. */
  connects: 'accepted' | 'refused' | 'unanswered';
}

/**
 * Sockets that live in memory. The port picks the server, and the host name may be anything. So each client can
 * dial a name of its own, which tells its links from those of others.
 */
export class SimNetwork extends EventEmitter<{ link: [Link] }> {
  /** Those with an end that is still open. */
  readonly links = new Set<Link>();
  readonly servers = new Map<number, SimServer>();
  readonly #routes = new Map<string, Route>();
  #lastPort = FIRST_PORT;

  constructor(
    readonly scheduler: Scheduler,
    private readonly dice: Dice,
  ) {
    super();
  }

  get seam(): Partial<Network> {
    return {
      connect: (options) => this.#connect(options) as never,
      createServer: () => new SimServer(this) as never,
    };
  }

  route(host: string): Route {
    if (!this.#routes.has(host)) this.#routes.set(host, { quality: LOOPBACK, connects: 'accepted' });
    return this.#routes.get(host)!;
  }

  linksOf(host: string): Link[] {
    return [...this.links].filter((link) => link.host === host);
  }

  freePort(): number {
    return ++this.#lastPort;
  }

  #connect({ host = 'localhost', port, onread }: TcpNetConnectOpts): SimSocket {
    const route = this.route(host);
    const socket = new SimSocket();
    Object.assign(socket, { onread, remoteAddress: host, remotePort: port, localPort: this.freePort() });
    this.scheduler.after(2 * route.quality.latencyMs, () => {
      const server = this.servers.get(port);
      if (socket.destroyed || route.connects === 'unanswered') return;
      if (server === undefined || route.connects === 'refused') {
        const error = new Error(`connect ECONNREFUSED ${host}:${port}`);
        return void socket.destroy(Object.assign(error, { code: 'ECONNREFUSED' }));
      }
      const link = new Link(this.scheduler, this.dice, host, socket, route.quality);
      Object.assign(link.server, { remoteAddress: host, remotePort: socket.localPort, localPort: port });
      this.links.add(link);
      for (const end of [link.client, link.server])
        end.once('close', () => link.client.destroyed && link.server.destroyed && this.links.delete(link));
      link.server.on('error', () => {});
      this.emit('link', link);
      server.emit('connection', link.server);
      socket.emit('connect');
    });
    return socket;
  }
}

class SimServer extends EventEmitter {
  #address: AddressInfo | undefined;

  constructor(private readonly network: SimNetwork) {
    super();
  }

  listen(port: number, address: string): this {
    this.#address = { address, port: port || this.network.freePort(), family: 'IPv4' };
    this.network.servers.set(this.#address.port, this);
    this.network.scheduler.after(0, () => this.emit('listening'));
    return this;
  }

  address(): AddressInfo | undefined {
    return this.#address;
  }

  close(): this {
    this.network.servers.delete(this.#address!.port);
    this.network.scheduler.after(0, () => this.emit('close'));
    return this;
  }
}
