import { once } from 'node:events';
import { createServer } from 'node:http';
import { connect, type AddressInfo, type Socket } from 'node:net';

export interface ConnectProxy {
  host: string;
  port: number;
  /** The `host:port` of each CONNECT request, refused ones included. */
  requests: string[];
  /** Client connections now open. */
  readonly connections: number;
  /** Breaks every tunnel and keeps listening. */
  cut(): void;
  stop(): Promise<void>;
}

/** An HTTP CONNECT proxy on loopback that tunnels to loopback only. With credentials, it demands them. */
export async function startConnectProxy(credentials?: {
  username: string;
  password: string;
}): Promise<ConnectProxy> {
  const expected =
    credentials && Buffer.from(`${credentials.username}:${credentials.password}`).toString('base64');
  const clients = new Set<Socket>();
  const requests: string[] = [];
  const server = createServer((_, response) => response.writeHead(405).end());

  server.on('connection', (client) => {
    clients.add(client);
    client.on('close', () => clients.delete(client));
  });

  server.on('connect', (request, client, head) => {
    const refuse = (status: string) => client.resume().end(`HTTP/1.1 ${status}\r\n\r\n`);
    client.on('error', () => client.destroy());
    requests.push(request.url ?? '');
    if (expected && request.headers['proxy-authorization'] !== `Basic ${expected}`) {
      return refuse('407 Proxy Authentication Required');
    }
    const port = /^(?:localhost|127\.0\.0\.1):(\d+)$/.exec(request.url ?? '')?.[1];
    if (!port) return refuse('403 Forbidden');

    let established = false;
    const target = connect({ host: '127.0.0.1', port: Number(port), noDelay: true }, () => {
      established = true;
      client.write('HTTP/1.1 200 Connection Established\r\n\r\n');
      target.write(head);
      client.pipe(target).pipe(client);
    });
    target.on('error', () => (established ? client.destroy() : refuse('502 Bad Gateway')));
    client.on('close', () => target.destroy());
  });

  await once(server.listen(0, '127.0.0.1'), 'listening');
  const cut = () => clients.forEach((client) => client.destroy());
  return {
    host: '127.0.0.1',
    port: (server.address() as AddressInfo).port,
    requests,
    get connections() {
      return clients.size;
    },
    cut,
    async stop() {
      cut();
      await new Promise((resolve) => server.close(resolve));
    },
  };
}
