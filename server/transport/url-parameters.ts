import { CorewireError } from '../../codec/errors.js';
import { isHost } from './endpoint.js';

/** No message quotes the URL or a value: a mistyped URL can put a password anywhere. */
export function invalidUrl(fault: string): CorewireError<'INVALID_URL'> {
  return new CorewireError('INVALID_URL', `Invalid broker URL: ${fault}`);
}

type Reader<Value> = (value: string, name: string) => Value;

const text: Reader<string> = (value, name) => {
  if (value === '') throw invalidUrl(`${name} is empty`);
  return value;
};

const secret: Reader<string> = (value, name) => {
  if (/^ENC\(.*\)$/.test(value)) throw invalidUrl(`${name} is masked with ENC(), which is not supported`);
  return value;
};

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

function integer(min: number, max = INT_MAX): Reader<number> {
  return (value, name) => {
    if (/^-?\d+$/.test(value) && Number(value) >= min && Number(value) <= max) return Number(value);
    throw invalidUrl(`${name} must be a whole number from ${min} to ${max}`);
  };
}

/** Artemis writes "no limit" as -1. */
const positiveOrOff: Reader<number> = (value, name) => {
  if (value === '-1' || (/^[1-9]\d*$/.test(value) && Number(value) <= INT_MAX)) return Number(value);
  throw invalidUrl(`${name} must be -1 or a whole number from 1 to ${INT_MAX}`);
};

const CLIENT_READERS = {
  user: text,
  password: secret,
  ha: flag,
  reconnectAttempts: integer(-1),
  initialConnectAttempts: integer(-1),
  retryInterval: integer(0),
  retryIntervalMultiplier: multiplier,
  maxRetryInterval: integer(0),
  connectionTTL: positiveOrOff,
  clientFailureCheckPeriod: positiveOrOff,
  callTimeout: integer(1),
  consumerWindowSize: integer(-1),
  producerWindowSize: positiveOrOff,
  minLargeMessageSize: integer(1),
  compressLargeMessages: flag,
  compressionLevel: integer(-1, 9),
  clientID: text,
};

const TLS_READERS = {
  verifyHost: flag,
  trustAll: flag,
  sniHost: hostName,
  trustStorePath: text,
  trustStoreType: text,
  trustStorePassword: secret,
  keyStorePath: text,
  keyStoreType: text,
  keyStorePassword: secret,
};

const ENDPOINT_READERS = {
  ...TLS_READERS,
  sslEnabled: flag,
  httpProxy: text,
  'connect-timeout-millis': integer(-1),
  tcpNoDelay: flag,
};

type Values<Readers> = {
  [Name in keyof Readers]?: Readers[Name] extends Reader<infer Value> ? Value : never;
};

/** The client-wide parameters, under their Artemis names and with their Artemis values (-1 included). */
export type ClientParameters = Values<typeof CLIENT_READERS>;
export type EndpointParameters = Values<typeof ENDPOINT_READERS>;

export const isTlsParameter = (name: string): boolean => Object.hasOwn(TLS_READERS, name);

const READERS = new Map<string, Reader<unknown>>(Object.entries({ ...CLIENT_READERS, ...ENDPOINT_READERS }));
const PROXY_PARAMETER = /^(socks|proxy)/;
const ENCODING_ADVICE = 'in a user name or password, percent-encode any of % & ; ? / # @';

export function percentDecode(encoded: string, what: string): string {
  try {
    return decodeURIComponent(encoded);
  } catch {
    throw invalidUrl(`${what} has a bad percent escape (write % as %25)`);
  }
}

function unsupported(name: string): CorewireError {
  // The only proxy that the Java client knows is SOCKS: its PROXY_* constants name the socks* parameters.
  if (PROXY_PARAMETER.test(name)) {
    return invalidUrl(`${name} is not supported, nor is SOCKS. For an HTTP proxy use httpProxy=HOST:PORT`);
  }
  const meant = [...READERS.keys()].find((known) => known.toLowerCase() === name.toLowerCase());
  return invalidUrl(`the parameter ${name} is not supported${meant ? `. Did you mean ${meant}?` : ''}`);
}

/** Sets a parameter, unless it already has another value. */
export function setOnce(target: Record<string, unknown>, name: string, value: unknown): void {
  if (name in target && target[name] !== value)
    throw invalidUrl(`${name} is given twice, with different values`);
  target[name] = value;
}

/** Reads a query string. Adds its client-wide parameters to `client`, and returns the rest. */
export function readQuery(query: string, client: ClientParameters): EndpointParameters {
  const endpoint: EndpointParameters = {};
  let afterSecret = false;
  for (const pair of query.split(/[&;]/).filter(Boolean)) {
    const [, written = '', value] = /^([\w.-]{1,64})(?:=(.*))?$/s.exec(pair) ?? [];
    const name = written === 'compressLargeMessage' ? 'compressLargeMessages' : written;
    const read = READERS.get(name);
    if (!read) {
      // What looks like an unknown parameter may be the tail of a password that was not encoded.
      const maybeSecret = name === '' || (value === undefined ? afterSecret : value.includes('@'));
      if (!maybeSecret || PROXY_PARAMETER.test(name)) throw unsupported(name);
      throw invalidUrl(`a parameter is unknown or is not NAME=VALUE (${ENCODING_ADVICE})`);
    }
    if (value === undefined) throw invalidUrl(`${written} has no value`);
    setOnce(name in CLIENT_READERS ? client : endpoint, name, read(percentDecode(value, written), written));
    afterSecret ||= read === secret || name === 'httpProxy';
  }
  return endpoint;
}
