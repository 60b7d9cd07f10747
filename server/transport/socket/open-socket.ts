import { once } from 'node:events';
import type { Socket, TcpNetConnectOpts } from 'node:net';
import { connect as connectTls, type ConnectionOptions } from 'node:tls';
import { CorewireError } from '../../../codec/errors.js';
import {
  abortError,
  atLeast,
  MAX_TIMER_MS,
  throwIfAborted,
  time,
  unwatchAbort,
  watchAbort,
} from '../../support/index.js';
import type { Abortable } from '../../support/index.js';
import { formatAddress, isHost, isPort, type Address, type Endpoint } from '../endpoint.js';
import { reasonOf, TransportError } from '../errors.js';
import { network } from '../network.js';
import { tunnel, upgrade } from '../proxy/proxy.js';
import { socksTarget, socksTunnel } from '../proxy/socks.js';
import { handshakeError, prepareTls } from '../tls/tls.js';
import type { HostAddresses } from './host-addresses.js';

export interface OpenSocketOptions extends Endpoint {
  signal?: AbortSignal;
  /**
   * Without TLS or a proxy, the socket comes paused, and a chunk is valid only during its `data` event. That
   * saves allocating as many bytes as are read.
   */
  lendsChunks?: boolean;
  /** Chooses among the addresses of the host name, or of the proxy's. */
  addresses?: HostAddresses;
}

const DEFAULT_CONNECT_TIMEOUT_MS = 10_000;

const READ_BUFFER_BYTES = 64 * 1024;

let readBuffer: Buffer | undefined;

function connectLendingChunks(options: TcpNetConnectOpts): Socket {
  const buffer = (readBuffer ??= Buffer.allocUnsafeSlow(READ_BUFFER_BYTES));
  const callback = (length: number): boolean => {
    socket.emit('data', buffer.subarray(0, length));
    return true;
  };
  const socket = network.connect({ ...options, onread: { buffer, callback } });
  return socket.pause();
}

function checkAddress({ host, port }: Address): void {
  if (isHost(host) && isPort(port)) return;
  throw new CorewireError('INVALID_OPTION', `Not a host and port: ${JSON.stringify(host)}, ${port}`);
}

/** The steps of one connect, and the sockets that they have opened so far. */
class Attempt {
  stage = 'connecting';
  readonly route: string;
  readonly #endpoint: OpenSocketOptions;
  readonly #sockets: Socket[] = [];
  #cancelled = false;

  constructor(endpoint: OpenSocketOptions) {
    this.#endpoint = endpoint;
    const proxy = endpoint.proxy ?? endpoint.socks;
    this.route = formatAddress(endpoint) + (proxy ? ` through the proxy ${formatAddress(proxy)}` : '');
  }

  async run(onStoresOpened: () => void): Promise<Socket> {
    const { host, tls, httpUpgrade } = this.#endpoint;
    const secureOptions = tls && (await prepareTls(host, tls));
    onStoresOpened();
    try {
      let socket = await this.#openPlain();
      if (secureOptions) socket = await this.#secure(socket, secureOptions);
      this.stage = 'waiting for the HTTP upgrade';
      if (httpUpgrade) await upgrade(socket, this.#endpoint, httpUpgrade);
      return socket;
    } catch (cause) {
      if (cause instanceof TransportError) throw cause;
      const message = `Cannot connect to ${this.route}: ${reasonOf(cause)}`;
      throw new TransportError('CONNECT_FAILED', message, { cause, retryable: true });
    }
  }

  cancel(): void {
    this.#cancelled = true;
    for (const socket of this.#sockets.toReversed()) socket.destroy();
  }

  async #openPlain(): Promise<Socket> {
    const endpoint = this.#endpoint;
    const { proxy, socks, localAddress, localPort, noDelay = true, addresses } = endpoint;
    const target = socks && !proxy ? await socksTarget(endpoint, socks) : undefined;
    const { host, port } = proxy ?? (target && socks) ?? endpoint;
    const isDirect = !proxy && !target && !endpoint.tls && !endpoint.httpUpgrade;
    const open = endpoint.lendsChunks && isDirect ? connectLendingChunks : network.connect;
    const socket = this.#own(() =>
      open({ host, port, noDelay, localAddress, localPort, lookup: addresses?.lookup }),
    );
    addresses?.watch(socket);
    await once(socket, 'connect');
    this.stage = 'waiting for the proxy';
    if (proxy) await tunnel(socket, endpoint, proxy);
    else if (socks && target) await socksTunnel(socket, target, socks);
    return socket;
  }

  async #secure(socket: Socket, options: ConnectionOptions): Promise<Socket> {
    this.stage = 'in the TLS handshake';
    try {
      const secure = this.#own(() => connectTls({ ...options, socket }));
      await once(secure, 'secureConnect');
      return secure;
    } catch (cause) {
      throw handshakeError(this.route, cause);
    }
  }

  #own(open: () => Socket): Socket {
    if (this.#cancelled) throw new Error('cancelled');
    const socket = open();
    // An error between two steps, or before the caller listens, stays in `socket.errored` and does not crash.
    socket.on('error', () => undefined);
    this.#sockets.push(socket);
    return socket;
  }
}

/** Connects, through a proxy and with TLS if asked. Any failure closes what was opened. */
export async function openSocket(options: OpenSocketOptions): Promise<Socket> {
  const { signal, connectTimeoutMs = DEFAULT_CONNECT_TIMEOUT_MS } = options;
  throwIfAborted(signal);
  checkAddress(options);
  if (options.proxy) checkAddress(options.proxy);
  const limit = Math.min(atLeast(1, 'connectTimeoutMs', connectTimeoutMs), MAX_TIMER_MS);

  const attempt = new Attempt(options);
  let giveUp: (error: Error) => void;
  const givenUp = new Promise<never>((_, reject) => (giveUp = reject));
  const watcher: Abortable = { abort: (aborted) => giveUp(abortError(aborted)) };
  const timer = time.setTimeout(() => {
    const message = `No connection to ${attempt.route} within ${connectTimeoutMs} ms: still ${attempt.stage}`;
    giveUp(new TransportError('CONNECT_TIMEOUT', message, { retryable: true }));
  }, limit);
  watchAbort(signal, watcher);
  try {
    // Deriving a Java store's keys can take seconds on a small CPU share, and says nothing about the network.
    return await Promise.race([attempt.run(() => timer.refresh()), givenUp]);
  } catch (error) {
    attempt.cancel();
    throw error;
  } finally {
    time.clearTimeout(timer);
    unwatchAbort(signal, watcher);
  }
}
