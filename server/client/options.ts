import { DEFAULT_MIN_LARGE_MESSAGE_BYTES, LATEST_VERSION, OLDEST_VERSION } from '../../codec/index.js';
import { random } from '../support/index.js';
import { exponentialBackoff, parseBrokerUrl, unmask } from '../transport/index.js';
import type {
  Backoff,
  ClientParameters,
  Endpoint,
  FlushStrategy,
  ProxyOptions,
  TlsOptions,
} from '../transport/index.js';
import { ClientError, wholeNumber } from './errors.js';

const KIB = 1024;
const MIB = 1024 * KIB;

/** Every client-wide URL parameter can be given here too, and then wins over the URL. Times are milliseconds. */
export interface ClientOptions extends ClientParameters {
  /** Whether to fail over to the backup that the broker announces. Defaults to true. */
  ha?: boolean;
  /** Rounds of attempts over all brokers for the first connection. -1 is no limit. Defaults to 1. */
  initialConnectAttempts?: number;
  /** Rounds of attempts after a break. Defaults to -1, which is no limit. */
  reconnectAttempts?: number;
  /** The first pause between rounds, also after a connection that lasted under a second. Defaults to 100. */
  retryInterval?: number;
  /** How much each pause grows. Defaults to 2. */
  retryIntervalMultiplier?: number;
  /** The longest pause. Defaults to 2000. */
  maxRetryInterval?: number;
  /** Either side drops the other after this much silence. -1 is never. Defaults to 30,000. */
  connectionTTL?: number;
  /** The time between pings, at most half of `connectionTTL`. -1 is no pings. Defaults to a third of it. */
  clientFailureCheckPeriod?: number;
  /** The limit on a send, a request to the broker, and a pause in a stream that is being sent. Defaults to 30,000. */
  callTimeout?: number;
  /** Bytes that a consumer fetches ahead. 0 fetches none, and -1 is 64 MiB. Defaults to 1 MiB. */
  consumerWindowSize?: number;
  /** Credits to ask for at a time. -1 asks for none, which defeats the BLOCK policy. Defaults to 64 KiB. */
  producerWindowSize?: number;
  /** A larger body goes in pieces, and so does any message past 120 KiB. Defaults to 100 KiB. */
  minLargeMessageSize?: number;
  /** Compresses large bodies and streams with zlib, at `compressionLevel`. Defaults to false. */
  compressLargeMessages?: boolean;
  /** Asked for each new session, in place of `user` and `password`. Its answer is sent as it is, never unmasked. */
  credentials?: () => { user?: string | undefined; password?: string | undefined };
  /** Hears of what no call can fail for, such as a URL parameter with no effect. Defaults to `process.emitWarning`. */
  onWarning?: (text: string) => void;
  /** Turns TLS on for every broker, on top of what the URL says. */
  tls?: TlsOptions;
  /** A proxy through which to reach every broker. */
  proxy?: ProxyOptions;
  /** When frames are written to the socket. Defaults to `flushOnEndOfTurn()`. */
  flush?: FlushStrategy;
  /** Gives each message a duplicate id, so that a send cut by a break is resent rather than left unknown. */
  resend?: boolean;
  /** How long a call waits for a connection while there is none. Defaults to `callTimeout`. */
  offlineWaitMs?: number;
  /** After the client has given up, how long until a call may try once more. Defaults to 30,000. */
  reviveAfterMs?: number;
  /** The most sends that are neither confirmed nor failed yet. Defaults to 100,000. */
  maxPendingSends?: number;
  /** The most transactions, batches and large sends under way at once. More wait their turn. Defaults to 128. */
  maxTransactions?: number;
  /** The most streamed bodies under way at once. More wait their turn. Defaults to 128. */
  maxUploads?: number;
  /**
   * The URL of each cluster node, with its backup, in the same order on every client. A send with a duplicate id
   * goes to the node that the id hashes to.
   */
  clusterNodes?: readonly string[];
  /** A received body past this size is not held in memory: it is read as a stream. Defaults to 16 MiB. */
  maxInlineBytes?: number;
  /** The newest protocol version to offer, from 129. Defaults to the newest that the codec knows. */
  protocolVersion?: number;
  /** The broker's `management-address`. Defaults to `activemq.management`. */
  managementAddress?: string;
}

const DEFAULTS = {
  ha: true,
  reconnectAttempts: -1,
  initialConnectAttempts: 1,
  retryInterval: 100,
  retryIntervalMultiplier: 2,
  maxRetryInterval: 2000,
  connectionTTL: 30_000,
  callTimeout: 30_000,
  consumerWindowSize: MIB,
  producerWindowSize: 64 * KIB,
  minLargeMessageSize: DEFAULT_MIN_LARGE_MESSAGE_BYTES,
  compressLargeMessages: false,
  compressionLevel: -1,
  resend: false,
  reviveAfterMs: 30_000,
  maxPendingSends: 100_000,
  maxTransactions: 128,
  maxUploads: 128,
  maxInlineBytes: 16 * MIB,
  managementAddress: 'activemq.management',
};

const INT_MAX = 2 ** 31 - 1;

/** Every option, with its range if it is a whole number. */
const RANGES: Record<keyof ClientOptions, readonly [min: number, max: number] | undefined> = {
  user: undefined,
  password: undefined,
  passwordCodec: undefined,
  credentials: undefined,
  onWarning: undefined,
  clientID: undefined,
  groupID: undefined,
  autoGroup: undefined,
  clusterNodes: undefined,
  ha: undefined,
  tls: undefined,
  proxy: undefined,
  flush: undefined,
  resend: undefined,
  compressLargeMessages: undefined,
  managementAddress: undefined,
  retryIntervalMultiplier: undefined,
  reconnectAttempts: [-1, Infinity],
  initialConnectAttempts: [-1, Infinity],
  failoverAttempts: [-1, Infinity],
  callFailoverTimeout: [-1, Infinity],
  retryInterval: [0, INT_MAX],
  maxRetryInterval: [0, INT_MAX],
  connectionTTL: [-1, INT_MAX],
  clientFailureCheckPeriod: [-1, INT_MAX],
  callTimeout: [1, Infinity],
  consumerWindowSize: [-1, INT_MAX],
  producerWindowSize: [-1, INT_MAX],
  minLargeMessageSize: [1, INT_MAX],
  compressionLevel: [-1, 9],
  offlineWaitMs: [0, Infinity],
  reviveAfterMs: [0, Infinity],
  maxPendingSends: [1, Infinity],
  maxTransactions: [1, Infinity],
  maxUploads: [1, Infinity],
  maxInlineBytes: [1, Infinity],
  protocolVersion: [OLDEST_VERSION, LATEST_VERSION],
};
const NEVER_ZERO = new Set(['connectionTTL', 'clientFailureCheckPeriod', 'producerWindowSize']);

/** Artemis's "no limit" for a consumer window would let a backlog fill the heap. */
const LARGEST_CONSUMER_WINDOW = 64 * MIB;
const HEARTBEATS_PER_TTL = 3;

/** `user` and `password` may change, so they are read where they are used and never copied. */
export type ClientSettings = ClientOptions &
  typeof DEFAULTS & {
    endpoints: Endpoint[];
    /** The endpoints of each of `clusterNodes`. */
    clusterEndpoints: Endpoint[][];
    offlineWaitMs: number;
    clientFailureCheckPeriod: number;
  };

export function resolveClientSettings(url: string, options: ClientOptions): ClientSettings {
  const entries = Object.entries(options).filter(([, value]) => value !== undefined);
  for (const [name, value] of entries) checkOption(name, value);
  const given: ClientOptions = Object.fromEntries(entries);
  const { endpoints, notice, ...fromUrl } = parseBrokerUrl(url, given);
  const merged = { ...DEFAULTS, ...fromUrl, ...given };
  const { passwordCodec, tls, proxy, onWarning = emitWarning, callFailoverTimeout = -1 } = merged;
  if (notice !== undefined) onWarning(notice);
  const withOptions = (endpoint: Endpoint): Endpoint => ({
    ...endpoint,
    tls: (tls ?? endpoint.tls) && { onWarning, ...endpoint.tls, ...tls },
    proxy: proxy ?? endpoint.proxy,
  });
  const nodeEndpoints = (node: string): Endpoint[] =>
    parseBrokerUrl(node, merged).endpoints.map((own) => withOptions({ ...endpoints[0], ...own }));
  const login = {
    user: given.user === undefined ? fromUrl.user : unmask(given.user, 'user', passwordCodec),
    password:
      given.password === undefined ? fromUrl.password : unmask(given.password, 'password', passwordCodec),
  };
  const { credentials = () => login } = merged;
  const settings = {
    offlineWaitMs: callFailoverTimeout < 0 ? merged.callTimeout : callFailoverTimeout,
    ...merged,
    groupID: merged.autoGroup ? random.uuid() : merged.groupID,
    reconnectAttempts: totalAttempts(merged.reconnectAttempts, merged.failoverAttempts),
    clientFailureCheckPeriod: heartbeatPeriod(merged.connectionTTL, merged.clientFailureCheckPeriod),
    consumerWindowSize: consumerWindow(merged.consumerWindowSize),
    endpoints: endpoints.map(withOptions),
    clusterEndpoints: (merged.clusterNodes ?? []).map(nodeEndpoints),
  };
  return Object.defineProperties(settings, {
    user: { get: () => credentials().user },
    password: { get: () => credentials().password },
  });
}

/** Tells the application of something that no call of its own can fail for. */
export function warn({ onWarning = emitWarning }: ClientOptions, text: string): void {
  onWarning(text);
}

function emitWarning(text: string): void {
  process.emitWarning(text, 'CorewireWarning');
}

/** Java tries the last broker and then the others. Here each attempt tries them all. */
function totalAttempts(reconnect: number, failover = 0): number {
  return reconnect < 0 || failover < 0 ? -1 : reconnect + failover;
}

function checkOption(name: string, value: unknown): void {
  if (!Object.hasOwn(RANGES, name)) throw new ClientError('INVALID_ARGUMENT', `There is no option ${name}`);
  const range = RANGES[name as keyof ClientOptions];
  if (range) wholeNumber(name, value as number, ...range);
  if (
    (value === 0 && NEVER_ZERO.has(name)) ||
    (name === 'retryIntervalMultiplier' && !(Number(value) >= 1))
  ) {
    throw new ClientError('INVALID_ARGUMENT', `${name} cannot be ${Number(value)}`);
  }
}

/** A period as long as the TTL, which Java's default would be here, would lose every idle connection. */
function heartbeatPeriod(ttl: number, given: number | undefined): number {
  if (ttl < 0) return given ?? -1;
  return given === undefined ? ttl / HEARTBEATS_PER_TTL : Math.min(given, ttl / 2);
}

export function consumerWindow(bytes: number): number {
  return wholeNumber('windowBytes', bytes, -1, INT_MAX) < 0 ? LARGEST_CONSUMER_WINDOW : bytes;
}

/** `attempts` as Artemis counts them: -1 is no limit. */
export function connectBackoff(settings: ClientSettings, attempts: number): Backoff {
  return exponentialBackoff({
    initialDelayMs: settings.retryInterval,
    multiplier: settings.retryIntervalMultiplier,
    maxDelayMs: Math.max(settings.maxRetryInterval, settings.retryInterval),
    jitter: { deltaMs: settings.retryInterval / 2 },
    maxAttempts: attempts < 0 ? Infinity : Math.max(attempts, 1),
  });
}

export interface CallOptions {
  signal?: AbortSignal | undefined;
}
