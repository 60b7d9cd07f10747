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
  /** A JKS, JCEKS, PKCS12, PEM or PEMCFG file that stands in for `ca`. Stores are read at each connect. */
  trustStorePath?: string;
  trustStorePassword?: string;
  /** A file in one of those formats with the client's key and certificate. `passphrase` opens it. */
  keyStorePath?: string;
  /** Which key of the store to use. Defaults to the first. */
  keyStoreAlias?: string;
  /** Opens the key itself. Defaults to `passphrase`. */
  keyPassword?: string;
  /** Certificate revocation lists, in PEM or DER. */
  crlPath?: string;
  /** Such as `TLSv1.3`. */
  enabledProtocols?: string[];
  /** By their Java or their OpenSSL names. */
  enabledCipherSuites?: string[];
  /** Hears when a store has been replaced by one that cannot be used. */
  onWarning?: (text: string) => void;
  /** The name to ask for (SNI). The certificate must have this name or the host's. */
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

export interface SocksOptions extends ProxyOptions {
  /** Defaults to 5. */
  version?: 4 | 5;
  /** Lets the proxy look the broker's name up. */
  remoteDns?: boolean;
}

/** Which broker and acceptor an application server, such as WildFly, should hand its HTTP port over to. */
export interface HttpUpgradeOptions {
  serverName?: string;
  acceptor?: string;
}

/** How to reach one broker. */
export interface Endpoint extends Address {
  tls?: TlsOptions;
  proxy?: ProxyOptions;
  /** Not used if there is a `proxy`. */
  socks?: SocksOptions;
  httpUpgrade?: HttpUpgradeOptions;
  localAddress?: string;
  localPort?: number;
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
