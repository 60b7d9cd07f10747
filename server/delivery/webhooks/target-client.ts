import { createPrivateKey, X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { createSecureContext, type SecureContextOptions } from 'node:tls';
import { Agent, ProxyAgent, type Dispatcher } from 'undici';
import { errorMessage } from '../../../codec/index.js';
import { SettingsError, type WebhookSettings } from '../../../schemas/settings/settings.js';
import { ignore } from '../../support/index.js';
import { watchContent } from '../../support/watch-content.js';
import type { Observer } from '../observer.js';

/** Each call has one time limit, which covers what undici's own would. */
const NO_TIMEOUTS = { headersTimeout: 0, bodyTimeout: 0 };

/** The connections to one webhook's target. When its TLS files change, further calls get new ones. */
export class TargetClient {
  dispatcher: Dispatcher;
  /** Those that are finishing their calls. */
  readonly #replaced = new Set<Dispatcher>();
  readonly #stopWatching: (() => void) | undefined;

  /** Throws if the files cannot be used. `name` is that of the webhook among the settings. */
  constructor({ queue, tlsCa, tlsCert, tlsKey, proxy }: WebhookSettings, name: string, log: Observer['log']) {
    const paths = [tlsCa, tlsCert, tlsKey];
    let files: string;
    try {
      // As one text, since a certificate and its key must change together.
      files = JSON.stringify(paths.map((path) => path && readFileSync(path, 'utf8')));
      this.dispatcher = dispatcherOf(files, proxy);
    } catch (error) {
      throw new SettingsError(
        `${name}: tlsCa, tlsCert or tlsKey cannot be used: ${errorMessage(error)}`,
        name,
      );
    }
    if (tlsCa === undefined && tlsCert === undefined) return;
    this.#stopWatching = watchContent({
      initial: files,
      read: async () =>
        JSON.stringify(await Promise.all(paths.map(async (path) => path && readFile(path, 'utf8')))),
      apply: (changed) => {
        this.#replace(dispatcherOf(changed, proxy));
        log.info({ queue }, 'read the changed TLS files of a webhook');
      },
      onProblem: (reason) =>
        log.error({ queue, reason }, 'the TLS files of a webhook cannot be used; the old ones stay'),
    });
  }

  /** Cuts the calls that are under way. */
  async destroy(): Promise<void> {
    this.#stopWatching?.();
    await Promise.all([this.dispatcher, ...this.#replaced].map((dispatcher) => dispatcher.destroy()));
  }

  #replace(dispatcher: Dispatcher): void {
    const old = this.dispatcher;
    this.dispatcher = dispatcher;
    this.#replaced.add(old);
    old.close().then(() => this.#replaced.delete(old), ignore);
  }
}

function dispatcherOf(files: string, proxy: string | undefined): Dispatcher {
  const [ca, cert, key] = JSON.parse(files) as (string | null)[];
  const tls: SecureContextOptions = {};
  // OpenSSL takes an empty file, and a key of another type than the certificate's.
  if (typeof ca === 'string') {
    new X509Certificate(ca);
    tls.ca = ca;
  }
  if (typeof cert === 'string' && typeof key === 'string') {
    if (!new X509Certificate(cert).checkPrivateKey(createPrivateKey(key)))
      throw new Error('the certificate and the key are not a pair');
    createSecureContext(Object.assign(tls, { cert, key }));
  }
  return proxy === undefined
    ? new Agent({ ...NO_TIMEOUTS, connect: tls })
    : new ProxyAgent({ ...NO_TIMEOUTS, uri: proxy, requestTls: tls });
}
