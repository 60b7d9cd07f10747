import { isIPv6 } from 'node:net';
import {
  formatAddress,
  isHost,
  isPort,
  type Address,
  type Endpoint,
  type ProxyOptions,
  type TlsOptions,
} from './endpoint.js';
import { KEY_STORE_ADVICE, TRUST_STORE_ADVICE } from './tls.js';
import {
  invalidUrl,
  isTlsParameter,
  percentDecode,
  readQuery,
  setOnce,
  type ClientParameters,
  type EndpointParameters,
} from './url-parameters.js';

export interface BrokerUrl extends ClientParameters {
  /** At least one. Each can be passed to `openSocket` as it is. */
  endpoints: Endpoint[];
}

const DEFAULT_PORT = 61616;
const MAX_URL_LENGTH = 16 * 1024;
const SCHEME = /^([a-z][a-z\d+.-]{0,31}):\/\//i;
const NEXT_MEMBER = /,\s*(?=[a-z][a-z\d+.-]{0,31}:\/\/)/i;

function splitAtFirst(text: string, separator: string): [string, string | undefined] {
  const at = text.indexOf(separator);
  return at < 0 ? [text, undefined] : [text.slice(0, at), text.slice(at + 1)];
}

/** Leaves out what is undefined, so that the result can be spread over defaults. */
function defined<Shape extends object>(shape: Shape): Shape {
  return Object.fromEntries(Object.entries(shape).filter(([, value]) => value !== undefined)) as Shape;
}

/** Reads `[user[:password]@]host[:port][/]`. */
function parseAuthority(authority: string, what: string, defaultPort?: number): ProxyOptions {
  const at = authority.lastIndexOf('@');
  const [, ipv6, name, digits] = /^(?:\[(.+)\]|([^:/]+))(?::(\d+))?\/?$/.exec(authority.slice(at + 1)) ?? [];
  const host = ipv6 ?? name ?? '';
  if (!(ipv6 === undefined ? isHost(host) : isIPv6(host))) {
    throw invalidUrl(
      `${what} must be HOST:PORT or [IPv6]:PORT, with no path, and any password percent-encoded`,
    );
  }
  const port = Number(digits ?? defaultPort);
  if (!isPort(port)) throw invalidUrl(`${what} needs a port from 1 to 65535`);
  const [username, password] = at < 0 ? [] : splitAtFirst(authority.slice(0, at), ':');
  return defined({ host, port, username, password });
}

function parseProxy(value: string): ProxyOptions {
  const scheme = SCHEME.exec(value)?.[1];
  if (scheme && scheme.toLowerCase() !== 'http')
    throw invalidUrl(`httpProxy supports http://, not ${scheme}://`);
  return parseAuthority(value.replace(SCHEME, ''), 'httpProxy');
}

/** Where neither the type nor the file name tells, the content does when the store is read. */
function storeType(type: string | undefined, path = ''): string | undefined {
  if (type !== undefined) return type.toUpperCase();
  if (/\.(p12|pfx)$/i.test(path)) return 'PKCS12';
  return /\.(jks|jceks)$/i.exec(path)?.[1]?.toUpperCase();
}

function tlsOptions(parameters: EndpointParameters): TlsOptions | undefined {
  const { sslEnabled, trustStorePath, keyStorePath, trustAll } = parameters;
  const stray = Object.keys(parameters).find(isTlsParameter);
  // Ignoring it would send in the clear what its author meant to encrypt.
  if (sslEnabled === undefined && stray) throw invalidUrl(`${stray} needs sslEnabled=true`);
  if (!sslEnabled) return undefined;

  if (!['PEM', 'PEMCA', undefined].includes(storeType(parameters.trustStoreType, trustStorePath))) {
    throw invalidUrl(
      `the trust store (trustStorePath, trustStoreType) cannot be JKS or PKCS12: it ${TRUST_STORE_ADVICE}`,
    );
  }
  if (!['PEM', 'PKCS12', undefined].includes(storeType(parameters.keyStoreType, keyStorePath))) {
    throw invalidUrl(`the key store (keyStorePath, keyStoreType) cannot be JKS: it ${KEY_STORE_ADVICE}`);
  }
  return defined({
    trustStorePath,
    keyStorePath,
    passphrase: parameters.keyStorePassword,
    servername: parameters.sniHost,
    verifyHost: parameters.verifyHost,
    rejectUnauthorized: trustAll === undefined ? undefined : !trustAll,
  });
}

function toEndpoint(address: Address, parameters: EndpointParameters): Endpoint {
  const { httpProxy, tcpNoDelay, 'connect-timeout-millis': timeout } = parameters;
  return defined({
    ...address,
    tls: tlsOptions(parameters),
    proxy: httpProxy === undefined ? undefined : parseProxy(httpProxy),
    // As in Artemis, -1 asks for the default and 0 for no limit.
    connectTimeoutMs: timeout === -1 ? undefined : timeout === 0 ? Infinity : timeout,
    noDelay: tcpNoDelay,
  });
}

function parseMember(
  member: string,
  client: ClientParameters,
): { address: Address; own: EndpointParameters } {
  const scheme = SCHEME.exec(member)?.[1];
  if (scheme && scheme.toLowerCase() !== 'tcp') {
    throw invalidUrl(`the scheme ${scheme}:// is not supported. Use tcp://, with sslEnabled=true for TLS`);
  }
  const [authority, query = ''] = splitAtFirst(member.replace(SCHEME, ''), '?');
  const { username, password, ...address } = parseAuthority(authority, 'a broker address', DEFAULT_PORT);
  if (username) setOnce(client, 'user', percentDecode(username, 'the user name'));
  if (password !== undefined) setOnce(client, 'password', percentDecode(password, 'the password'));
  return { address, own: readQuery(query, client) };
}

function splitList(url: string): { members: string[]; query: string } {
  const listForm = '(tcp://a:61616,tcp://b:61616)?name=value';
  if (/^failover:(\/\/)?\(/i.test(url))
    throw invalidUrl(`the scheme failover: is not supported. Write ${listForm}`);
  if (!url.startsWith('(')) {
    if (NEXT_MEMBER.test(url)) throw invalidUrl(`a list of brokers goes in parentheses: ${listForm}`);
    return { members: [url], query: '' };
  }
  const [, list, query = ''] = /^\((.*?)\)(?:\?(.*))?$/s.exec(url) ?? [];
  if (list === undefined) throw invalidUrl(`a list of brokers must look like ${listForm}`);
  return { members: list.split(NEXT_MEMBER).map((member) => member.trim()), query };
}

/** Parses an Artemis client URL. Reads no files. Throws INVALID_URL, which never quotes a password. */
export function parseBrokerUrl(url: string): BrokerUrl {
  if (typeof url !== 'string' || url.trim() === '')
    throw invalidUrl('expected text such as tcp://localhost:61616');
  if (url.length > MAX_URL_LENGTH) throw invalidUrl(`it is longer than ${MAX_URL_LENGTH} characters`);
  const client: ClientParameters = {};
  const { members, query } = splitList(url.trim());
  const parsed = members.map((member) => parseMember(member, client));
  // Artemis gives the first member's parameters to the others too. Were they dropped here, a URL that is
  // encrypted throughout in Java would fail over to plain TCP.
  const shared = { ...parsed[0]?.own, ...readQuery(query, client) };
  return {
    endpoints: parsed.map(({ address, own }) => toEndpoint(address, { ...shared, ...own })),
    ...client,
  };
}

/** The URL for a log line: its brokers, and whether they use TLS. Never throws. */
export function describeUrl(url: string): string {
  try {
    const members = parseBrokerUrl(url).endpoints.map(
      (endpoint) => `tcp://${formatAddress(endpoint)}${endpoint.tls ? '?sslEnabled=true' : ''}`,
    );
    return members.length > 1 ? `(${members.join(',')})` : members.join();
  } catch {
    return '<invalid broker URL>';
  }
}
