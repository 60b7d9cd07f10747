import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';

/** Serves on loopback. `greet` ends by giving the loopback port that the connection is then joined to. */
async function startTunnel(
  greet: (socket: Socket, next: () => Promise<Buffer>) => Promise<number | undefined>,
) {
  const sockets = new Set<Socket>();
  const own = (socket: Socket): Socket => (sockets.add(socket), socket.on('error', () => socket.destroy()));
  const server = createServer(async (socket) => {
    const port = await greet(own(socket), async () => (await once(socket, 'data'))[0]).catch(() => undefined);
    if (port === undefined) socket.end();
    else socket.pipe(own(connect(port, '127.0.0.1'))).pipe(socket);
  });
  await once(server.listen(0, '127.0.0.1').unref(), 'listening');
  const close = async (): Promise<void> => {
    for (const socket of sockets) socket.destroy();
    await once(server.close(), 'close');
  };
  return { port: (server.address() as AddressInfo).port, close };
}

/** A SOCKS 5 proxy that demands `USER:PASSWORD`. `targets` gathers the ports that it was asked for. */
export async function startSocksProxy(login: string) {
  const targets: number[] = [];
  const tunnel = await startTunnel(async (socket, next) => {
    await next();
    socket.write(Buffer.of(5, 2));
    const given = await next();
    const userEnd = 2 + given[1];
    const isKnown = `${given.subarray(2, userEnd)}:${given.subarray(userEnd + 1)}` === login;
    socket.write(Buffer.of(1, isKnown ? 0 : 1));
    if (!isKnown) return undefined;
    const request = await next();
    targets.push(request.readUInt16BE(request.length - 2));
    socket.write(Buffer.of(5, 0, 0, 1, 127, 0, 0, 1, 0, 0));
    return targets.at(-1);
  });
  return { ...tunnel, targets };
}

/** Answers the HTTP upgrade as an application server does, in front of a broker. */
export async function startUpgradeFront(brokerPort: number) {
  const acceptors: (string | undefined)[] = [];
  const tunnel = await startTunnel(async (socket, next) => {
    const request = String(await next());
    const header = (name: string) => new RegExp(`^${name}: (.*)\r`, 'im').exec(request)?.[1];
    if (header('upgrade') !== 'activemq-remoting') return undefined;
    acceptors.push(header('httpUpgradeEndpoint'));
    const accept = createHash('sha1')
      .update(`${header('Sec-ActiveMQRemoting-Key')}CF70DEB8-70F9-4FBA-8B4F-DFC3E723B4CD`)
      .digest('base64');
    const headers = `Upgrade: activemq-remoting\r\nConnection: upgrade\r\nSec-ActiveMQRemoting-Accept: ${accept}`;
    socket.write(`HTTP/1.1 101 Switching Protocols\r\n${headers}\r\n\r\n`);
    return brokerPort;
  });
  return { ...tunnel, acceptors };
}
