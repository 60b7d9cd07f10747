import type { Socket } from 'node:net';
import { formatAddress, type Address, type ProxyOptions } from './endpoint.js';
import { TransportError } from './errors.js';

const MAX_REPLY_BYTES = 16 * 1024;
const STATUS_PREFIX = 'HTTP/1.';

function connectRequest(target: string, { username, password = '' }: ProxyOptions): string {
  const lines = [`CONNECT ${target} HTTP/1.1`, `Host: ${target}`];
  if (username !== undefined) {
    lines.push(`Proxy-Authorization: Basic ${Buffer.from(`${username}:${password}`).toString('base64')}`);
  }
  return `${lines.join('\r\n')}\r\n\r\n`;
}

/** The final status and the size of the reply, or undefined while it is incomplete. */
function parseReply(text: string, proxyName: string): { status: number; size: number } | undefined {
  const bad = (fault: string): TransportError =>
    new TransportError('PROXY_BAD_REPLY', `The reply of the proxy ${proxyName} ${fault}`);
  const blankLine = /\r?\n\r?\n/g;
  for (let start = 0; ; start = blankLine.lastIndex) {
    if (!STATUS_PREFIX.startsWith(text.slice(start, start + STATUS_PREFIX.length))) throw bad('is not HTTP');
    if (!blankLine.test(text)) {
      if (text.length >= MAX_REPLY_BYTES) throw bad(`is longer than ${MAX_REPLY_BYTES} bytes`);
      return undefined;
    }
    const status = /^HTTP\/1\.\d (\d{3})\s/.exec(text.slice(start))?.[1];
    if (status === undefined) throw bad('has no status');
    // Any number of 1xx replies may come before the real one.
    if (Number(status) >= 200) return { status: Number(status), size: blankLine.lastIndex };
  }
}

function refusal(status: number, proxyName: string, target: string): TransportError {
  const hint = status === 407 ? ' (check the proxy user name and password)' : '';
  const message = `The proxy ${proxyName} refused a tunnel to ${target} with status ${status}${hint}`;
  return new TransportError('PROXY_REFUSED', message, {
    retryable: status >= 500 || status === 408 || status === 429,
  });
}

/** Turns a connection to a proxy into one to `target`. On failure the caller destroys the socket. */
export async function tunnel(socket: Socket, target: Address, proxy: ProxyOptions): Promise<void> {
  const proxyName = formatAddress(proxy);
  socket.write(connectRequest(formatAddress(target), proxy));
  let received = Buffer.alloc(0);
  for await (const chunk of socket.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>) {
    received = Buffer.concat([received, chunk]);
    const reply = parseReply(received.toString('latin1', 0, MAX_REPLY_BYTES), proxyName);
    if (!reply) continue;
    if (reply.status >= 300) throw refusal(reply.status, proxyName, formatAddress(target));
    if (received.length > reply.size) socket.unshift(received.subarray(reply.size));
    return;
  }
  throw new Error('the proxy hung up before it replied');
}
