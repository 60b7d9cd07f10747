import { lookup } from 'node:dns/promises';
import type { Socket } from 'node:net';
import { formatAddress, type Address, type SocksOptions } from '../endpoint.js';
import { TransportError } from '../errors.js';

/** The address to ask the proxy for. Undefined for this machine, which Java too reaches directly. */
export async function socksTarget(
  { host, port }: Address,
  socks: SocksOptions,
): Promise<Address | undefined> {
  if (socks.remoteDns) return { host, port };
  const { address } = await lookup(host, { family: socks.version === 4 ? 4 : 0 });
  return address.startsWith('127.') || address === '::1' ? undefined : { host: address, port };
}

/** Turns a connection to a SOCKS proxy into one to `target`. On failure the caller destroys the socket. */
export async function socksTunnel(socket: Socket, target: Address, socks: SocksOptions): Promise<void> {
  const { SocksClient } = await import('socks');
  const { host, port, version: type = 5, username: userId, password } = socks;
  try {
    await SocksClient.createConnection({
      command: 'connect',
      proxy: { host, port, type, userId, password },
      destination: target,
      existing_socket: socket,
    });
  } catch (error) {
    // The library's error carries the password, so it is not kept as the cause.
    const reason = (error as Error).message;
    const message = `The SOCKS proxy ${formatAddress(socks)} gave no tunnel to ${formatAddress(target)}: ${reason}`;
    throw new TransportError('PROXY_REFUSED', message, {
      retryable: !/authentication|NotAllowed/i.test(reason),
    });
  }
}
