import { createHash, timingSafeEqual } from 'node:crypto';
import { setMaxListeners } from 'node:events';
import type { Settings } from '../../../schemas/settings/settings.js';
import { Scopes } from '../access/scopes.js';
import type { CallerIdentity } from './caller-identity.js';

interface KnownToken {
  digest: Buffer;
  identity: CallerIdentity;
  withdrawal: AbortController;
}

const digestOf = (token: string): Buffer => createHash('sha256').update(token).digest();

/** The bearer tokens that the settings name. */
export class StaticTokens {
  #known: KnownToken[] = [];
  #names = new Set<string | undefined>();

  /** Tokens that the settings no longer have are withdrawn. */
  replace({ token, tokens }: Pick<Settings, 'token' | 'tokens'>): void {
    const before = this.#known;
    const know = (value: string, identity: CallerIdentity): KnownToken => {
      const digest = digestOf(value);
      const withdrawal =
        before.find((known) => known.digest.equals(digest))?.withdrawal ?? new AbortController();
      setMaxListeners(0, withdrawal.signal);
      return { digest, withdrawal, identity: { ...identity, withdrawn: withdrawal.signal } };
    };
    this.#known = tokens.map((entry, index) =>
      know(entry.token, { name: entry.name ?? `tokens[${index}]`, scopes: new Scopes(entry) }),
    );
    if (token !== undefined) this.#known.push(know(token, { name: 'token' }));
    this.#names = new Set(this.#known.map(({ identity }) => identity.name));
    for (const { withdrawal } of before)
      if (!this.#known.some((known) => known.withdrawal === withdrawal)) withdrawal.abort();
  }

  /** A caller of another kind never goes by a token's name. If it has one, it is known as `KIND:NAME`. */
  nameApart(kind: 'jwt' | 'certificate', name: string | undefined): string | undefined {
    if (name === undefined) return undefined;
    const isTaken = name.startsWith(`${kind}:`) || this.#names.has(name);
    return isTaken ? `${kind}:${name}` : name;
  }

  /** Digests have one length, and every one is compared, so the time says nothing about any token. */
  find(token: string): CallerIdentity | undefined {
    if (this.#known.length === 0) return undefined;
    const digest = digestOf(token);
    return this.#known.filter((known) => timingSafeEqual(known.digest, digest))[0]?.identity;
  }
}
