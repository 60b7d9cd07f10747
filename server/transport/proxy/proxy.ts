import type { Socket } from 'node:net';
import { random } from '../../support/index.js';
import { formatAddress, type Address, type HttpUpgradeOptions, type ProxyOptions } from '../endpoint.js';
import { TransportError } from '../errors.js';

const MAX_REPLY_BYTES = 16 * 1024;
const STATUS_PREFIX = 'HTTP/1.';
const SWITCHING_PROTOCOLS = 101;

/** The final status and the size of the reply, or undefined while it is incomplete. */
function parseReply(text: string, peer: string): { status: number; size: number } | undefined {
  const bad = (fault: string): TransportError =>
    new TransportError('PROXY_BAD_REPLY', `The reply of ${peer} ${fault}`);
  const blankLine = /\r?\n\r?\n/g;
  for (let start = 0; ; start = blankLine.lastIndex) {
    if (!STATUS_PREFIX.startsWith(text.slice(start, start + STATUS_PREFIX.length))) throw bad('is not HTTP');
    if (!blankLine.test(text)) {
      if (text.length >= MAX_REPLY_BYTES) throw bad(`is longer than ${MAX_REPLY_BYTES} bytes`);
      return undefined;
    }
    const status = Number(/^HTTP\/1\.\d (\d{3})\s/.exec(text.slice(start))?.[1]);
    if (Number.isNaN(status)) throw bad('has no status');
    // Any number of other 1xx replies may come before the real one.
    if (status >= 200 || status === SWITCHING_PROTOCOLS) return { status, size: blankLine.lastIndex };
  }
}

/** Sends one request, and gives the status of its reply. What follows the reply stays on the socket. */
async function exchange(
  socket: Socket,
  peer: string,
  request: string,
  headers: Record<string, string | undefined>,
): Promise<number> {
  const lines = Object.entries(headers).map(([name, value]) => (value ? `${name}: ${value}\r\n` : ''));
  socket.write(`${request} HTTP/1.1\r\n${lines.join('')}\r\n`);
  let received = Buffer.alloc(0);
  for await (const chunk of socket.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>) {
    received = Buffer.concat([received, chunk]);
    const reply = parseReply(received.toString('latin1', 0, MAX_REPLY_BYTES), peer);
    if (!reply) continue;
    if (received.length > reply.size) socket.unshift(received.subarray(reply.size));
    return reply.status;
  }
  throw new Error(`${peer} hung up before it replied`);
}

function refusal(what: string, status: number): TransportError {
  const hint = status === 407 ? ' (check the proxy user name and password)' : '';
  return new TransportError('PROXY_REFUSED', `${what} with status ${status}${hint}`, {
    retryable: status >= 500 || status === 408 || status === 429,
  });
}

/** Turns a connection to a proxy into one to `target`. On failure the caller destroys the socket. */
export async function tunnel(socket: Socket, target: Address, proxy: ProxyOptions): Promise<void> {
  const { username, password = '' } = proxy;
  const [proxyName, Host] = [formatAddress(proxy), formatAddress(target)];
  const login =
    username === undefined ? undefined : Buffer.from(`${username}:${password}`).toString('base64');
  const headers = { Host, 'Proxy-Authorization': login && `Basic ${login}` };
  const status = await exchange(socket, `the proxy ${proxyName}`, `CONNECT ${Host}`, headers);
  if (status < 200 || status >= 300)
    throw refusal(`The proxy ${proxyName} refused a tunnel to ${Host}`, status);
}

/** Turns a connection to an application server's HTTP port into one to the broker inside it. */
export async function upgrade(socket: Socket, server: Address, options: HttpUpgradeOptions): Promise<void> {
  const Host = formatAddress(server);
  const status = await exchange(socket, `the server ${Host}`, 'GET /', {
    Host,
    Upgrade: 'activemq-remoting',
    Connection: 'upgrade',
    activemqServerName: options.serverName,
    httpUpgradeEndpoint: options.acceptor,
    'Sec-ActiveMQRemoting-Key': random.bytes(16).toString('base64'),
  });
  if (status !== SWITCHING_PROTOCOLS)
    throw refusal(`The server ${Host} refused the HTTP upgrade to Core`, status);
}
