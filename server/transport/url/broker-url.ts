import { isIPv6 } from 'node:net';
import { formatAddress, isHost, isPort } from '../endpoint.js';
import type { Address, Endpoint, ProxyOptions, SocksOptions, TlsOptions } from '../endpoint.js';
import { reasonOf } from '../errors.js';
import { decodeMasked, unmask } from './masked-password.js';
import { negotiationLimits } from '../tls/tls-negotiation.js';
import {
  invalidUrl,
  isTlsParameter,
  OPENWIRE_ADVICE,
  percentDecode,
  readQuery,
  setParameter,
} from './url-parameters.js';
import type { ClientParameters, EndpointParameters, SharedParameters } from './url-parameters.js';

export interface BrokerUrl extends ClientParameters {
  /** At least one. Each can be passed to `openSocket` as it is. */
  endpoints: Endpoint[];
  /** One line for a log, if the URL has parameters that change nothing here. */
  notice?: string;
}

const DEFAULT_PORT = 61616;
const MAX_URL_LENGTH = 16 * 1024;
const SCHEME = /^([a-z][a-z\d+.-]{0,31}):\/\//i;
const NEXT_WITH_SCHEME = /,\s*(?=[a-z][a-z\d+.-]{0,31}:\/\/)/i;
/** In a query, where a value may be a list, only a port shows that the next member begins. */
const NEXT_WITH_PORT = /,\s*(?=(?:[\w.-]+|\[[\da-f:.]+\]):\d+\s*(?:[?,]|$))/i;
/** A URL that Java wrote has `port` among its parameters and ends in `#`. In any other, that may end a password. */
const EMPTY_FRAGMENT = /^(?=.*[?&]port=\d)(.*)#$/;
const CLASSIC_SCHEME = /^(?:ssl|nio|auto|nio\+ssl|auto\+\w+(?:\+ssl)?)$/i;
const LIST_FORM = '(tcp://a:61616,tcp://b:61616)?name=value';

function splitAtFirst(text: string, separator: string | RegExp): [string, string | undefined] {
  const at = typeof separator === 'string' ? text.indexOf(separator) : text.search(separator);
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
    throw invalidUrl(`httpProxy supports http://, not ${scheme}://. For SOCKS, set socksEnabled`);
  return parseAuthority(value.replace(SCHEME, ''), 'httpProxy');
}

function socksOptions(
  parameters: EndpointParameters,
  { client }: SharedParameters,
): SocksOptions | undefined {
  const { socksEnabled, socksHost: host, socksPort: port, socksPassword } = parameters;
  if (!socksEnabled) return undefined;
  if (host === undefined || !port) throw invalidUrl('socksEnabled needs socksHost and socksPort');
  if (parameters.httpProxy !== undefined) throw invalidUrl('set socksEnabled or httpProxy, not both');
  return defined({
    host,
    port,
    version: parameters.socksVersion as SocksOptions['version'],
    username: parameters.socksUsername,
    password: socksPassword && unmask(socksPassword, 'socksPassword', client.passwordCodec),
    remoteDns: parameters.socksRemoteDNS,
  });
}

function tlsOptions(parameters: EndpointParameters, shared: SharedParameters): TlsOptions | undefined {
  const { sslEnabled, trustAll } = parameters;
  if (!sslEnabled) {
    const stray = Object.keys(parameters).filter(isTlsParameter);
    const store = stray.find((name) => name.endsWith('StorePath'));
    // Ignoring it would send in the clear what its author meant to encrypt.
    if (sslEnabled === undefined && store) throw invalidUrl(`${store} needs sslEnabled=true`);
    for (const name of stray) shared.ignored.set(name, 'TLS is off without sslEnabled=true');
    return undefined;
  }
  const codec = parameters['activemq.passwordcodec'] ?? shared.client.passwordCodec;
  const isMasked = parameters['activemq.usemaskedpassword'];
  const password = (name: 'trustStorePassword' | 'keyStorePassword' | 'keyPassword'): string | undefined => {
    const value = parameters[name];
    if (!value || isMasked === false) return value || undefined;
    return (isMasked && !value.startsWith('ENC(') ? decodeMasked : unmask)(value, name, codec);
  };
  const tls = defined({
    trustStorePath: parameters.trustStorePath,
    trustStorePassword: password('trustStorePassword'),
    keyStorePath: parameters.keyStorePath,
    passphrase: password('keyStorePassword'),
    keyPassword: password('keyPassword'),
    keyStoreAlias: parameters.keyStoreAlias,
    crlPath: parameters.crlPath,
    enabledProtocols: parameters.enabledProtocols,
    enabledCipherSuites: parameters.enabledCipherSuites,
    servername: parameters.sniHost,
    verifyHost: parameters.verifyHost,
    rejectUnauthorized: trustAll === undefined ? undefined : !trustAll,
  });
  try {
    negotiationLimits(tls);
  } catch (error) {
    throw invalidUrl(reasonOf(error));
  }
  return tls;
}

function toEndpoint(address: Address, parameters: EndpointParameters, shared: SharedParameters): Endpoint {
  const { httpProxy, tcpNoDelay, 'connect-timeout-millis': timeout } = parameters;
  const upgrade = { acceptor: parameters.httpUpgradeEndpoint, serverName: parameters.activemqServerName };
  return defined({
    ...address,
    tls: tlsOptions(parameters, shared),
    proxy: httpProxy === undefined ? undefined : parseProxy(httpProxy),
    socks: socksOptions(parameters, shared),
    httpUpgrade: parameters.httpUpgradeEnabled ? defined(upgrade) : undefined,
    localAddress: parameters.localAddress,
    localPort: parameters.localPort || undefined,
    // As in Artemis, -1 asks for the default and 0 for no limit.
    connectTimeoutMs: timeout === -1 ? undefined : timeout === 0 ? Infinity : timeout,
    noDelay: tcpNoDelay,
  });
}

function parseMember(
  member: string,
  shared: SharedParameters,
): { address: Address; own: EndpointParameters } {
  const scheme = SCHEME.exec(member)?.[1];
  if (scheme && scheme.toLowerCase() !== 'tcp') {
    const advice = 'Use tcp://, with sslEnabled=true for TLS';
    const classic = CLASSIC_SCHEME.test(scheme) ? `. ${OPENWIRE_ADVICE}` : '';
    throw invalidUrl(`the scheme ${scheme}:// is not supported. ${advice}${classic}`);
  }
  const [authority, query = ''] = splitAtFirst(member.replace(SCHEME, ''), '?');
  const { username, password, host, port } = parseAuthority(authority, 'a broker address', DEFAULT_PORT);
  if (username) setParameter(shared.client, 'user', percentDecode(username, 'the user name'));
  if (password !== undefined)
    setParameter(shared.client, 'password', percentDecode(password, 'the password'));
  const own = readQuery(query, shared);
  return { address: { host: own.host ?? host, port: own.port ?? port }, own };
}

/** Splits off the members that are written without a scheme. A comma before an `@` is part of a password. */
function splitBareMembers(text: string): string[] {
  const [authority, query] = splitAtFirst(text, '?');
  const comma = authority.indexOf(',', authority.lastIndexOf('@'));
  if (comma >= 0 && !query?.includes('@'))
    return [text.slice(0, comma), ...splitBareMembers(text.slice(comma + 1))];
  const [own, rest] = splitAtFirst(query ?? '', NEXT_WITH_PORT);
  return rest === undefined ? [text] : [`${authority}?${own}`, ...splitBareMembers(rest)];
}

function splitList(url: string): { members: string[]; query: string } {
  if (/^failover:/i.test(url))
    throw invalidUrl(`the scheme failover: is not supported. Write ${LIST_FORM}. ${OPENWIRE_ADVICE}`);
  if (!url.startsWith('(')) {
    // Java's other way to write a list: the first member, and the rest as a fragment.
    const [first, others] = splitAtFirst(url.replace(EMPTY_FRAGMENT, '$1'), /#tcp:\/\//i);
    if (NEXT_WITH_SCHEME.test(first)) throw invalidUrl(`a list of brokers goes in parentheses: ${LIST_FORM}`);
    return { members: [first, ...(others?.split(NEXT_WITH_SCHEME) ?? [])], query: '' };
  }
  // A masked password has parentheses of its own.
  const [, list, query = ''] =
    /^\(((?:ENC\([^()]*\)|(?!ENC\([^()]*\)).)*?)\)(?:[?&;](.*))?$/s.exec(url) ?? [];
  if (list === undefined) throw invalidUrl(`a list of brokers must look like ${LIST_FORM}`);
  const members = list.split(NEXT_WITH_SCHEME).flatMap(splitBareMembers);
  return { members: members.map((member) => member.trim()), query };
}

function noticeOf(ignored: SharedParameters['ignored']): string | undefined {
  const groups = [...new Set(ignored.values())].map((reason) => {
    const names = [...ignored.keys()].filter((name) => ignored.get(name) === reason);
    return `${names.join(', ')} (${reason})`;
  });
  return groups.length === 0
    ? undefined
    : `These broker URL parameters have no effect here: ${groups.join('; ')}`;
}

/**
 * Parses an Artemis client URL, and unmasks its `ENC(...)` values. `passwordCodec` takes the place of the URL's
 * own. Reads no files. Throws INVALID_URL, which never quotes a password.
 */
export function parseBrokerUrl(url: string, { passwordCodec }: { passwordCodec?: string } = {}): BrokerUrl {
  if (typeof url !== 'string' || url.trim() === '')
    throw invalidUrl('expected text such as tcp://localhost:61616');
  if (url.length > MAX_URL_LENGTH) throw invalidUrl(`it is longer than ${MAX_URL_LENGTH} characters`);
  const shared: SharedParameters = { client: {}, ignored: new Map() };
  const { client } = shared;
  const { members, query } = splitList(url.trim());
  const parsed = members.map((member) => parseMember(member, shared));
  // Artemis gives the first member's parameters to the others too. Were they dropped here, a URL that is
  // encrypted throughout in Java would fail over to plain TCP.
  const common = { ...parsed[0]?.own, ...readQuery(query, shared) };
  setParameter(client, 'passwordCodec', passwordCodec);
  const endpoints = parsed.map(({ address, own }) => toEndpoint(address, { ...common, ...own }, shared));
  return defined({
    endpoints,
    ...client,
    user: client.user && unmask(client.user, 'user', client.passwordCodec),
    password: client.password && unmask(client.password, 'password', client.passwordCodec),
    notice: noticeOf(shared.ignored),
  });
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
