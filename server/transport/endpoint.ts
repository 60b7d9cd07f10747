import { isIPv6 } from 'node:net';

export interface Address {
  host: string;
  port: number;
}

export interface TlsOptions {
  /** PEM certificates to trust in place of the system's. */
  ca?: string | Buffer | (string | Buffer)[];
  cert?: string | Buffer;
  key?: string | Buffer;
  pfx?: Buffer;
  passphrase?: string;
  /** A PEM file that stands in for `ca`. Stores are read at each connect, so renewed files are picked up. */
  trustStorePath?: string;
  /** A PKCS12 file, or a PEM file with both key and certificate. `passphrase` opens it. */
  keyStorePath?: string;
  /** The name to ask for (SNI) and to find in the certificate. Defaults to the host. */
  servername?: string;
  /** Defaults to true. */
  verifyHost?: boolean;
  /** Defaults to true. False accepts any certificate. */
  rejectUnauthorized?: boolean;
}

/** An HTTP proxy that allows CONNECT. */
export interface ProxyOptions extends Address {
  username?: string;
  password?: string;
}

/** How to reach one broker. */
export interface Endpoint extends Address {
  tls?: TlsOptions;
  proxy?: ProxyOptions;
  /** For TCP, proxy and TLS together. Defaults to 10 s; Infinity for no limit. */
  connectTimeoutMs?: number;
  /** Defaults to true. */
  noDelay?: boolean;
}

export function formatAddress({ host, port }: Address): string {
  return isIPv6(host) ? `[${host}]:${port}` : `${host}:${port}`;
}

/** Whether this is an IP address or looks like a host name, and so is safe in a request line and a log. */
export function isHost(host: string): boolean {
  return /^[\w.-]{1,253}$/.test(host) || isIPv6(host);
}

export function isPort(port: number): boolean {
  return Number.isInteger(port) && port >= 1 && port <= 65535;
}
