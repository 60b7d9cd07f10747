import { createHmac, timingSafeEqual } from 'node:crypto';
import { random, time } from '../../support/index.js';

export const SIGNATURE_BYTES = 16;
const MAX_RETIRED_KEYS = 3;

export interface ReplicaKeySettings {
  secret?: string | undefined;
  previousSecret?: string | undefined;
  /** How long a key stays good after it was replaced. */
  maxLeaseMs: number;
}

/**
 * The keys with which replicas vouch for things to each other. Replicas learn of a new key at different times,
 * so everything is signed with every key that is still good, and one signature that matches is enough.
 */
export class ReplicaKeys {
  /** For a gateway that has no `secret`, and so no replicas. */
  readonly #ownKey = random.bytes(32).toString('base64');
  #settings: ReplicaKeySettings;
  #retired: { key: string; until: number }[] = [];
  #keys: readonly string[] | undefined;

  constructor({ secret, previousSecret, maxLeaseMs }: ReplicaKeySettings) {
    this.#settings = { secret, previousSecret, maxLeaseMs };
  }

  get isShared(): boolean {
    return this.#settings.secret !== undefined;
  }

  /** The newest first. It is the same array for as long as it has the same keys. */
  get all(): readonly string[] {
    const oldest = this.#retired.at(-1);
    if (this.#keys && !(oldest && oldest.until <= time.now())) return this.#keys;
    const { secret = this.#ownKey, previousSecret = secret } = this.#settings;
    this.#retired = this.#retired.filter(({ until }) => until > time.now());
    return (this.#keys = [...new Set([secret, previousSecret, ...this.#retired.map(({ key }) => key)])]);
  }

  update({ secret, previousSecret, maxLeaseMs }: ReplicaKeySettings): void {
    const key = this.#settings.secret;
    if (key !== undefined && key !== secret) {
      const retired = { key, until: time.now() + maxLeaseMs };
      this.#retired = [retired, ...this.#retired].slice(0, MAX_RETIRED_KEYS);
    }
    this.#settings = { secret, previousSecret, maxLeaseMs };
    this.#keys = undefined;
  }

  /** One signature for each key, joined, the newest first. */
  sign(purpose: 'receipt' | 'caller', data: Buffer): Buffer {
    const signatureBy = (key: string): Buffer =>
      createHmac('sha256', key).update(purpose).update(data).digest().subarray(0, SIGNATURE_BYTES);
    return Buffer.concat(this.all.map(signatureBy));
  }

  verifies(purpose: 'receipt' | 'caller', data: Buffer, signatures: Buffer): boolean {
    const expected = split(this.sign(purpose, data));
    return split(signatures).some((given) => expected.some((own) => timingSafeEqual(own, given)));
  }
}

function split(signatures: Buffer): Buffer[] {
  return Array.from({ length: Math.floor(signatures.length / SIGNATURE_BYTES) }, (_, index) =>
    signatures.subarray(index * SIGNATURE_BYTES, (index + 1) * SIGNATURE_BYTES),
  );
}
