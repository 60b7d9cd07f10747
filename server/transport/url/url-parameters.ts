import { CorewireError } from '../../../codec/errors.js';
import { isHost } from '../endpoint.js';
import { JAVA_ONLY_PARAMETERS, whyUnsafe, whyWithoutEffect } from './java-parameters.js';

/** No message quotes the URL or a value: a mistyped URL can put a password anywhere. */
export function invalidUrl(fault: string): CorewireError<'INVALID_URL'> {
  return new CorewireError('INVALID_URL', `Invalid broker URL: ${fault}`);
}

export const OPENWIRE_ADVICE = 'ActiveMQ Classic speaks OpenWire and not Core, so the broker must be Artemis';

/** Undefined leaves the parameter unset. */
type Reader<Value> = (value: string, name: string) => Value | undefined;

/** A template that fills in a URL leaves the values that it lacks empty. */
const text: Reader<string> = (value) => value || undefined;
const secret: Reader<string> = (value) => value;
const storePath: Reader<string> = (value) => (/^(?:NONE)?$/i.test(value) ? undefined : value);
const list: Reader<string[]> = (value) => (value === '' ? undefined : value.trim().split(/\s*,\s*/));

const hostName: Reader<string> = (value, name) => {
  if (!isHost(value)) throw invalidUrl(`${name} must be a host name`);
  return value;
};

const flag: Reader<boolean> = (value, name) => {
  if (!/^(true|false)$/i.test(value)) throw invalidUrl(`${name} must be true or false`);
  return value.toLowerCase() === 'true';
};

const multiplier: Reader<number> = (value, name) => {
  if (!/^[1-9]\d{0,8}(\.\d+)?$/.test(value)) throw invalidUrl(`${name} must be a number, 1 or more`);
  return Number(value);
};

const INT_MAX = 2 ** 31 - 1;

/** Java takes a long for a time, and people write its largest for "never". No timer here runs that long. */
function integer(min: number, max = INT_MAX): Reader<number> {
  return (value, name) => {
    const number = /^-?\d+$/.test(value) ? Math.min(Number(value), INT_MAX) : NaN;
    if (number >= min && number <= max) return number;
    throw invalidUrl(`${name} must be a whole number from ${min} to ${max}`);
  };
}

/** Artemis writes "no limit" as -1. */
const positiveOrOff: Reader<number> = (value, name) => {
  if (/^(?:-1|[1-9]\d*)$/.test(value)) return Math.min(Number(value), INT_MAX);
  throw invalidUrl(`${name} must be -1 or a whole number from 1 to ${INT_MAX}`);
};

const CLIENT_READERS = {
  user: text,
  password: secret,
  passwordCodec: text,
  ha: flag,
  reconnectAttempts: integer(-1),
  initialConnectAttempts: integer(-1),
  failoverAttempts: integer(-1),
  retryInterval: integer(0),
  retryIntervalMultiplier: multiplier,
  maxRetryInterval: integer(0),
  connectionTTL: positiveOrOff,
  clientFailureCheckPeriod: positiveOrOff,
  callTimeout: integer(1),
  callFailoverTimeout: integer(-1),
  consumerWindowSize: integer(-1),
  producerWindowSize: positiveOrOff,
  minLargeMessageSize: integer(1),
  compressLargeMessages: flag,
  compressionLevel: integer(-1, 9),
  clientID: text,
  groupID: text,
  autoGroup: flag,
};

const TLS_READERS = {
  verifyHost: flag,
  trustAll: flag,
  sniHost: hostName,
  trustStorePath: storePath,
  trustStoreType: text,
  trustStorePassword: secret,
  keyStorePath: storePath,
  keyStoreType: text,
  keyStorePassword: secret,
  keyStoreAlias: text,
  keyPassword: secret,
  crlPath: storePath,
  enabledProtocols: list,
  enabledCipherSuites: list,
};

const ENDPOINT_READERS = {
  ...TLS_READERS,
  sslEnabled: flag,
  'activemq.usemaskedpassword': flag,
  'activemq.passwordcodec': text,
  host: hostName,
  port: integer(1, 65535),
  localAddress: hostName,
  localPort: integer(0, 65535),
  httpProxy: text,
  socksEnabled: flag,
  socksHost: hostName,
  socksPort: integer(0, 65535),
  socksVersion: integer(4, 5),
  socksUsername: text,
  socksPassword: secret,
  socksRemoteDNS: flag,
  httpUpgradeEnabled: flag,
  httpUpgradeEndpoint: hostName,
  activemqServerName: hostName,
  'connect-timeout-millis': integer(-1),
  tcpNoDelay: flag,
};

type Values<Readers> = {
  [Name in keyof Readers]?: Readers[Name] extends Reader<infer Value> ? Value : never;
};

/** The client-wide parameters, under their Artemis names and with their Artemis values (-1 included). */
export type ClientParameters = Values<typeof CLIENT_READERS>;
export type EndpointParameters = Values<typeof ENDPOINT_READERS>;

/** What the queries of one URL say about the whole client. */
export interface SharedParameters {
  client: ClientParameters;
  /** The parameters that change nothing, each with the reason. */
  ignored: Map<string, string>;
}

export const isTlsParameter = (name: string): boolean => Object.hasOwn(TLS_READERS, name);

const READERS = new Map<string, Reader<unknown>>(Object.entries({ ...CLIENT_READERS, ...ENDPOINT_READERS }));
const OTHER_SPELLINGS = new Map([
  ['compressLargeMessage', 'compressLargeMessages'],
  ['HA', 'ha'],
]);
/** Java lets the last of two values win. For these, that could quietly undo a protection. */
const SET_ONCE = /^(?:user|password|sslEnabled|trustAll|verifyHost|trustStorePath)$/;
const OPENWIRE_PARAMETER =
  /^(?:wireFormat|jms|transport|nested|socket)\.|^(?:randomize|maxReconnectAttempts|soTimeout)$/;
const PROXY_PARAMETER = /^(socks|proxy)/;
const ENCODING_ADVICE = 'in a user name or password, percent-encode any of % & ; ? / # @';
/** A password codec takes its own parameters after semicolons, which separate ours too. */
const CODEC_PARAMETERS = /(passwordcodec=[\w.$]+)((?:;(?:key|algorithm)=[^&;]*)+)/gi;

export function percentDecode(encoded: string, what: string): string {
  try {
    return decodeURIComponent(encoded);
  } catch {
    throw invalidUrl(`${what} has a bad percent escape (write % as %25)`);
  }
}

function unknownParameter(name: string): CorewireError {
  const known = [...READERS.keys(), ...JAVA_ONLY_PARAMETERS];
  const meant = known.find((candidate) => candidate.toLowerCase() === name.toLowerCase());
  let advice = "Artemis's Java client does not have it either, so check its spelling or remove it";
  if (meant) advice = `Did you mean ${meant}?`;
  else if (OPENWIRE_PARAMETER.test(name)) advice = `It belongs to another client. ${OPENWIRE_ADVICE}`;
  else if (PROXY_PARAMETER.test(name))
    advice = 'Use httpProxy=HOST:PORT, or socksEnabled, socksHost and socksPort';
  return invalidUrl(`the parameter ${name} is not supported. ${advice}`);
}

export function setParameter(target: Record<string, unknown>, name: string, value: unknown): void {
  if (value === undefined) return;
  if (SET_ONCE.test(name) && name in target && target[name] !== value)
    throw invalidUrl(`${name} is given twice, with different values`);
  target[name] = value;
}

/** Reads a query string. Adds what concerns the whole client to `shared`, and returns the rest. */
export function readQuery(query: string, { client, ignored }: SharedParameters): EndpointParameters {
  const endpoint: EndpointParameters = {};
  const pairs = query
    .replace(CODEC_PARAMETERS, (_, codec: string, own: string) => codec + own.replaceAll(';', '%3B'))
    .split(/[&;]/);
  let afterSecret = false;
  for (const pair of pairs.map((written) => written.trimStart()).filter(Boolean)) {
    const [, written = '', value] = /^([\w.-]{1,64})(?:=(.*))?$/s.exec(pair) ?? [];
    const name = OTHER_SPELLINGS.get(written) ?? written;
    const read = READERS.get(name);
    const reason = whyWithoutEffect(name);
    if (!read && reason === undefined) {
      // What looks like an unknown parameter may be the tail of a password that was not encoded.
      const maybeSecret = name === '' || (value === undefined ? afterSecret : value.includes('@'));
      if (!maybeSecret) throw unknownParameter(name);
      throw invalidUrl(`a parameter is unknown or is not NAME=VALUE (${ENCODING_ADVICE})`);
    }
    if (value === undefined) throw invalidUrl(`${written} has no value`);
    const danger = whyUnsafe(name, value);
    if (danger !== undefined) throw invalidUrl(`${name} ${danger}`);
    if (read)
      setParameter(
        name in CLIENT_READERS ? client : endpoint,
        name,
        read(percentDecode(value, written), written),
      );
    else ignored.set(name, reason ?? '');
    afterSecret ||= read === secret || /^httpProxy$|codec$/i.test(name);
  }
  return endpoint;
}
