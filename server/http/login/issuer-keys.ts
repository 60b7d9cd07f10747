import { setMaxListeners } from 'node:events';
import { createLocalJWKSet, type JSONWebKeySet, type JWK } from 'jose';
import { errorMessage } from '../../../codec/errors.js';
import { quote } from '../../../schemas/json/errors.js';
import type { Settings } from '../../../schemas/settings/settings.js';
import { ignore, sleep } from '../../support/index.js';
import { HttpError } from '../response/statuses.js';

export type IssuerSettings = Pick<Settings, 'jwtIssuer' | 'jwksUrl' | 'jwksRefreshMs'>;

export interface IssuerKey {
  /** Gives the key for a token's header, or throws JWKSNoMatchingKey. */
  lookUp: ReturnType<typeof createLocalJWKSet>;
  /** Aborts when the issuer no longer lists the key. */
  withdrawal: AbortController;
}

const FETCH_TIMEOUT_MS = 5000;
const MAX_DOCUMENT_BYTES = 1024 * 1024;
/** However many tokens with made-up keys arrive, the issuer is asked at most this often. */
const FETCH_INTERVAL_MS = 1000;
/** How soon the keys are asked for again while the issuer is down. */
const RETRY_INTERVAL_MS = 10_000;

/** The public keys of the issuer of JWTs. They stay in use for as long as it cannot be reached. */
export class IssuerKeys {
  readonly #settings: IssuerSettings;
  readonly #onFailure: (reason: string) => void;
  #known = new Map<string, IssuerKey>();
  #fetching: Promise<void> | undefined;
  #askedAt = -Infinity;
  #renewal: NodeJS.Timeout | undefined;
  #isClosed = false;

  constructor(settings: IssuerSettings, onFailure: (reason: string) => void) {
    this.#settings = settings;
    this.#onFailure = onFailure;
  }

  get current(): IssuerKey[] {
    return [...this.#known.values()];
  }

  /** Whether `refresh` would ask at once. */
  get mayAsk(): boolean {
    return performance.now() >= this.#askedAt + FETCH_INTERVAL_MS;
  }

  /** Rejects with ISSUER_UNAVAILABLE. Calls that overlap share one answer. It then repeats by itself. */
  refresh(): Promise<void> {
    return (this.#fetching ??= this.#fetchKeys().finally(() => (this.#fetching = undefined)));
  }

  close(): void {
    this.#isClosed = true;
    clearTimeout(this.#renewal);
  }

  async #fetchKeys(): Promise<void> {
    const { jwksUrl, jwksRefreshMs } = this.#settings;
    if (!this.mayAsk) await sleep(this.#askedAt + FETCH_INTERVAL_MS - performance.now());
    this.#askedAt = performance.now();
    try {
      const json = await fetchText(jwksUrl ?? (await this.#discover()));
      this.#replace(createLocalJWKSet(JSON.parse(json) as JSONWebKeySet).jwks().keys);
      this.#renewAfter(jwksRefreshMs);
    } catch (error) {
      this.#renewAfter(Math.min(jwksRefreshMs, RETRY_INTERVAL_MS));
      this.#onFailure(errorMessage((error as Error).cause ?? error));
      throw new HttpError(
        'ISSUER_UNAVAILABLE',
        "The token's key is not known yet, and its issuer cannot be asked",
      );
    }
  }

  #replace(listed: JWK[]): void {
    const before = this.#known;
    this.#known = new Map(
      listed.map((jwk) => {
        const id = JSON.stringify([jwk.kid, jwk.use, jwk.alg, jwk.n, jwk.e, jwk.x, jwk.y]);
        const withdrawal = before.get(id)?.withdrawal ?? new AbortController();
        setMaxListeners(0, withdrawal.signal);
        return [id, { lookUp: createLocalJWKSet({ keys: [jwk] }), withdrawal }];
      }),
    );
    for (const [id, { withdrawal }] of before) if (!this.#known.has(id)) withdrawal.abort();
  }

  #renewAfter(ms: number): void {
    clearTimeout(this.#renewal);
    if (this.#isClosed) return;
    const leftMs = Math.max(this.#askedAt + ms - performance.now(), 0);
    this.#renewal = setTimeout(() => void this.refresh().catch(ignore), leftMs).unref();
  }

  async #discover(): Promise<string> {
    const { jwtIssuer = '' } = this.#settings;
    const url = `${jwtIssuer.replace(/\/$/, '')}/.well-known/openid-configuration`;
    const { issuer, jwks_uri: keysUrl } = JSON.parse(await fetchText(url)) as Record<string, unknown>;
    if (issuer !== jwtIssuer)
      throw new Error(`${url} names the issuer ${quote(String(issuer))}, not jwtIssuer`);
    const scheme = jwtIssuer.startsWith('https:') ? /^https:/ : /^https?:/;
    if (typeof keysUrl === 'string' && scheme.test(keysUrl)) return keysUrl;
    throw new Error(`${url} has no jwks_uri, or one without the TLS that the issuer has`);
  }
}

async function fetchText(url: string): Promise<string> {
  const signal = AbortSignal.timeout(FETCH_TIMEOUT_MS);
  const { status, body } = await fetch(url, {
    signal,
    redirect: 'manual',
    headers: { accept: 'application/json, application/jwk-set+json' },
  });
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of (body ?? []) as AsyncIterable<Uint8Array>) {
    if ((size += chunk.length) > MAX_DOCUMENT_BYTES) throw new Error('the answer is larger than 1 MiB');
    chunks.push(chunk);
  }
  if (status !== 200) throw new Error(`${new URL(url).pathname} answered ${status}`);
  return Buffer.concat(chunks).toString();
}
