import {
  createLocalJWKSet,
  decodeJwt,
  errors,
  jwtVerify,
  type JWTPayload,
  type JWTVerifyOptions,
} from 'jose';
import type { Rights } from '../../../schemas/settings/access-settings.js';
import type { Settings } from '../../../schemas/settings/settings.js';
import { ACTIONS, Scopes } from '../scopes.js';
import { HttpError } from '../statuses.js';
import type { CallerIdentity } from './caller-identity.js';
import { IssuerKeys, type KeySet } from './issuer-keys.js';

/** Checking a signature costs more than the rest of a send, so tokens that passed are remembered. */
const MAX_REMEMBERED_BYTES = 4 * 1024 * 1024;
const NO_KEYS = createLocalJWKSet({ keys: [] });

const refusal = (problem: string): HttpError =>
  new HttpError('UNAUTHENTICATED', `The bearer token ${problem}`);

/** Checks JSON Web Tokens, and reads the caller's name and rights from them. */
export class JwtVerifier {
  readonly #settings: Settings;
  readonly #options: JWTVerifyOptions;
  readonly #keys: IssuerKeys;
  readonly #remembered = new Map<string, { identity: CallerIdentity; keys: KeySet }>();
  #rememberedBytes = 0;

  constructor(settings: Settings, onIssuerFailure: (reason: string) => void) {
    this.#settings = settings;
    this.#keys = new IssuerKeys(settings, onIssuerFailure);
    this.#options = {
      issuer: settings.jwtIssuer,
      audience: settings.jwtAudience,
      algorithms: settings.jwtAlgorithms,
      clockTolerance: settings.jwtClockToleranceMs / 1000,
      requiredClaims: ['exp'],
    };
  }

  /** Fetches the keys before a token needs them. */
  async prepare(): Promise<void> {
    await this.#keys.refresh();
  }

  /** The caller of a token that has passed before and would pass again. */
  recall(token: string): CallerIdentity | undefined {
    const known = this.#remembered.get(token);
    const isGood = known && known.keys === this.#keys.current && Date.now() < (known.identity.expiresAt ?? 0);
    return isGood ? known.identity : undefined;
  }

  /** Rejects with UNAUTHENTICATED, or with ISSUER_UNAVAILABLE if that cannot be decided. */
  async verify(token: string): Promise<CallerIdentity> {
    try {
      // No key of ours would fit another issuer's token, so its keys need not be asked for.
      if (decodeJwt(token).iss !== this.#settings.jwtIssuer)
        throw refusal('is from another issuer than jwtIssuer');
      const { payload, keys } = await this.#verifyWithNewestKeys(token);
      const identity = this.#identityOf(payload);
      this.#remember(token, identity, keys);
      return identity;
    } catch (error) {
      throw error instanceof HttpError ? error : refusal(problemOf(error));
    }
  }

  async #verifyWithNewestKeys(token: string): Promise<{ payload: JWTPayload; keys: KeySet }> {
    // Without keys, the token's algorithm is still checked first.
    let keys = this.#keys.current ?? NO_KEYS;
    try {
      return { payload: await this.#verifyWith(token, keys), keys };
    } catch (error) {
      // An issuer may also replace a key under its old name, or name none.
      const mayBeReplaced = error instanceof errors.JWSSignatureVerificationFailed && this.#keys.mayAsk;
      if (!mayBeReplaced && !(error instanceof errors.JWKSNoMatchingKey)) throw error;
      keys = await this.#keys.refresh().catch((failure: unknown) => {
        throw mayBeReplaced ? error : failure;
      });
      return { payload: await this.#verifyWith(token, keys), keys };
    }
  }

  async #verifyWith(token: string, keys: KeySet): Promise<JWTPayload> {
    try {
      return (await jwtVerify(token, keys, this.#options)).payload;
    } catch (error) {
      if (!(error instanceof errors.JWKSMultipleMatchingKeys)) throw error;
      for await (const key of error) {
        try {
          return (await jwtVerify(token, key, this.#options)).payload;
        } catch (failure) {
          if (!(failure instanceof errors.JWSSignatureVerificationFailed)) throw failure;
        }
      }
      throw new errors.JWSSignatureVerificationFailed();
    }
  }

  #identityOf(payload: JWTPayload): CallerIdentity {
    const { jwtRightsClaim, jwtRoles } = this.#settings;
    const rights: Rights = {};
    for (const word of wordsOf(claimOf(payload, jwtRightsClaim))) {
      const role = Object.hasOwn(jwtRoles, word) ? jwtRoles[word] : undefined;
      for (const action of ACTIONS) {
        const prefix = `corewire.${action}:`;
        const own = word.startsWith(prefix) ? [word.slice(prefix.length)] : [];
        (rights[action] ??= []).push(...own, ...(role?.[action] ?? []));
      }
    }
    const name = [payload.sub, payload.client_id, payload.azp].find((claim) => typeof claim === 'string');
    return { name, scopes: new Scopes(rights), expiresAt: (payload.exp ?? 0) * 1000 };
  }

  #remember(token: string, identity: CallerIdentity, keys: KeySet): void {
    if (!this.#remembered.has(token)) this.#rememberedBytes += token.length;
    this.#remembered.set(token, { identity, keys });
    for (const oldest of this.#remembered.keys()) {
      if (this.#rememberedBytes <= MAX_REMEMBERED_BYTES) break;
      this.#remembered.delete(oldest);
      this.#rememberedBytes -= oldest.length;
    }
  }
}

/** A claim's own name may have dots, as a URL does. Failing that, they lead into objects. */
function claimOf(claims: unknown, name: string): unknown {
  if (typeof claims !== 'object' || claims === null) return undefined;
  const key = Object.keys(claims)
    .filter((candidate) => name === candidate || name.startsWith(`${candidate}.`))
    .sort((a, b) => b.length - a.length)[0];
  if (key === undefined) return undefined;
  const value: unknown = Reflect.get(claims, key);
  return key === name ? value : claimOf(value, name.slice(key.length + 1));
}

function wordsOf(claim: unknown): string[] {
  if (typeof claim === 'string') return claim.split(/\s+/);
  return Array.isArray(claim) ? claim.filter((item) => typeof item === 'string') : [];
}

function problemOf(error: unknown): string {
  if (error instanceof errors.JWTExpired) return 'has expired';
  if (error instanceof errors.JWTClaimValidationFailed) {
    if (error.reason === 'missing') return `has no claim ${error.claim}`;
    if (error.claim === 'aud') return 'is for another audience than jwtAudience';
    return error.claim === 'nbf' ? 'is not valid yet' : `has a bad claim ${error.claim}`;
  }
  if (error instanceof errors.JOSEAlgNotAllowed)
    return 'is signed with an algorithm that is not in jwtAlgorithms';
  if (error instanceof errors.JWKSNoMatchingKey) return 'is signed with a key that its issuer does not list';
  if (error instanceof errors.JWSSignatureVerificationFailed) return 'has a wrong signature';
  return 'is not a signed JWT that can be checked';
}
