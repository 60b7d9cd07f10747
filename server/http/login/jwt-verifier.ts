import { createLocalJWKSet, decodeJwt, errors, jwtVerify } from 'jose';
import type { JWTPayload, JWTVerifyOptions, JWTVerifyResult } from 'jose';
import type { Rights } from '../../../schemas/settings/access-settings.js';
import type { Settings } from '../../../schemas/settings/settings.js';
import { ACTIONS, Scopes } from '../access/scopes.js';
import { HttpError } from '../response/statuses.js';
import type { CallerIdentity } from './caller-identity.js';
import { IssuerKeys, type IssuerKey } from './issuer-keys.js';

/** Checking a signature costs more than the rest of a send, so tokens that passed are remembered. */
const MAX_REMEMBERED_BYTES = 4 * 1024 * 1024;
const NO_KEY: IssuerKey = { lookUp: createLocalJWKSet({ keys: [] }), withdrawal: new AbortController() };
/** An issuer signs these with the same key and for the same audience, but they log nobody in. */
const NOTICE_TYPES = ['logout+jwt', 'secevent+jwt'];
const LOGOUT_EVENT = 'http://schemas.openid.net/event/backchannel-logout';

type Verified = JWTVerifyResult & { withdrawn: AbortSignal };

const refusal = (problem: string): HttpError =>
  new HttpError('UNAUTHENTICATED', `The bearer token ${problem}`);

/** Checks JSON Web Tokens, and reads the caller's name and rights from them. */
export class JwtVerifier {
  readonly #settings: Settings;
  readonly #options: JWTVerifyOptions;
  readonly #keys: IssuerKeys;
  readonly #remembered = new Map<string, CallerIdentity>();
  #rememberedBytes = 0;

  constructor(settings: Settings, onIssuerFailure: (reason: string) => void) {
    this.#settings = settings;
    this.#keys = new IssuerKeys(settings, onIssuerFailure);
    this.#options = {
      issuer: settings.jwtIssuer,
      algorithms: settings.jwtAlgorithms,
      clockTolerance: settings.jwtClockToleranceMs / 1000,
      requiredClaims: ['exp'],
    };
  }

  /** Fetches the keys before a token needs them. */
  async prepare(): Promise<void> {
    await this.#keys.refresh();
  }

  close(): void {
    this.#keys.close();
  }

  /** The caller of a token that has passed before and would pass again. */
  recall(token: string): CallerIdentity | undefined {
    const known = this.#remembered.get(token);
    return known && !known.withdrawn?.aborted && Date.now() < (known.expiresAt ?? 0) ? known : undefined;
  }

  /** Rejects with UNAUTHENTICATED, or with ISSUER_UNAVAILABLE if that cannot be decided. */
  async verify(token: string): Promise<CallerIdentity> {
    try {
      // No key of ours would fit another issuer's token, so its keys need not be asked for.
      if (decodeJwt(token).iss !== this.#settings.jwtIssuer)
        throw refusal('is from another issuer than jwtIssuer');
      const verified = await this.#verifyWithNewestKeys(token);
      this.#checkAudience(verified.payload);
      this.#checkKind(verified);
      const identity = this.#identityOf(verified);
      this.#remember(token, identity);
      return identity;
    } catch (error) {
      throw error instanceof HttpError ? error : refusal(problemOf(error));
    }
  }

  async #verifyWithNewestKeys(token: string): Promise<Verified> {
    try {
      return await this.#verifyWithKnownKeys(token);
    } catch (error) {
      // An issuer may also replace a key under its old name, or name none.
      const mayBeReplaced = error instanceof errors.JWSSignatureVerificationFailed && this.#keys.mayAsk;
      if (!mayBeReplaced && !(error instanceof errors.JWKSNoMatchingKey)) throw error;
      await this.#keys.refresh().catch((failure: unknown) => {
        throw mayBeReplaced ? error : failure;
      });
      return this.#verifyWithKnownKeys(token);
    }
  }

  async #verifyWithKnownKeys(token: string): Promise<Verified> {
    let failure: Error = new errors.JWKSNoMatchingKey();
    // Without keys, the token's algorithm is still checked first.
    for (const { lookUp, withdrawal } of [...this.#keys.current, NO_KEY]) {
      try {
        const result = await jwtVerify(token, lookUp, this.#options);
        if (!withdrawal.signal.aborted) return { ...result, withdrawn: withdrawal.signal };
      } catch (error) {
        if (error instanceof errors.JWSSignatureVerificationFailed) failure = error;
        else if (!(error instanceof errors.JWKSNoMatchingKey)) throw error;
      }
    }
    throw failure;
  }

  /** Cognito's access tokens have no audience, and name their client instead. */
  #checkAudience({ aud, client_id: client }: JWTPayload): void {
    const { jwtAudience, jwtClients } = this.#settings;
    if (aud !== undefined) {
      if (![aud].flat().includes(jwtAudience ?? ''))
        throw refusal('is for another audience than jwtAudience');
    } else if (typeof client !== 'string' || ![jwtAudience, ...jwtClients].includes(client)) {
      throw refusal('has no claim aud, nor a client_id that is jwtAudience or in jwtClients');
    }
  }

  #checkKind({ payload, protectedHeader }: Verified): void {
    const { jwtType } = this.#settings;
    const types = [protectedHeader.typ, payload.typ, payload.token_use].map(typeOf);
    if (
      NOTICE_TYPES.some((type) => types.includes(type)) ||
      claimOf(payload.events, LOGOUT_EVENT) !== undefined
    )
      throw refusal('is a notice of a logout or another event, not an access token');
    if (payload.cnf !== undefined)
      throw refusal("is bound to its holder's key by the claim cnf, which this gateway cannot check");
    if (jwtType !== undefined && !types.includes(typeOf(jwtType)))
      throw refusal('is of another type than jwtType');
  }

  #identityOf({ payload, withdrawn }: Verified): CallerIdentity {
    const { jwtRightsClaim, jwtRoles } = this.#settings;
    const own: Rights = {};
    const grants = [own];
    for (const word of new Set(wordsOf(claimOf(payload, jwtRightsClaim)))) {
      if (Object.hasOwn(jwtRoles, word)) grants.push(jwtRoles[word] as Rights);
      for (const action of ACTIONS) {
        const prefix = `corewire.${action}:`;
        if (word.startsWith(prefix)) (own[action] ??= []).push(word.slice(prefix.length));
      }
    }
    const name = [payload.sub, payload.client_id, payload.azp].find((claim) => typeof claim === 'string');
    return { name, scopes: new Scopes(...grants), expiresAt: (payload.exp ?? 0) * 1000, withdrawn };
  }

  #remember(token: string, identity: CallerIdentity): void {
    if (!this.#remembered.has(token)) this.#rememberedBytes += token.length;
    this.#remembered.set(token, identity);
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

/** A type is a media type, whose case does not count, and whose `application/` may be left out. */
function typeOf(type: unknown): string | undefined {
  return typeof type === 'string' ? type.toLowerCase().replace(/^application\//, '') : undefined;
}

function wordsOf(claim: unknown): string[] {
  if (typeof claim === 'string') return claim.split(/\s+/);
  return Array.isArray(claim) ? claim.filter((item) => typeof item === 'string') : [];
}

function problemOf(error: unknown): string {
  if (error instanceof errors.JWTExpired) return 'has expired';
  if (error instanceof errors.JWTClaimValidationFailed) {
    if (error.reason === 'missing') return `has no claim ${error.claim}`;
    return error.claim === 'nbf' ? 'is not valid yet' : `has a bad claim ${error.claim}`;
  }
  if (error instanceof errors.JOSEAlgNotAllowed)
    return 'is signed with an algorithm that is not in jwtAlgorithms';
  if (error instanceof errors.JWKSNoMatchingKey) return 'is signed with a key that its issuer does not list';
  if (error instanceof errors.JWSSignatureVerificationFailed) return 'has a wrong signature';
  return 'is not a signed JWT that can be checked';
}
