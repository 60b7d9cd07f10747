import { createHmac } from 'node:crypto';
import { keysIn, type WebhookSettings } from '../../../schemas/settings/webhook-settings.js';
import { time } from '../../support/index.js';

const KEY_PREFIX = 'whsec_';
/** Each key adds a signature to a header, which the target limits. */
const MAX_RETIRED_KEYS = 4;

/** Signs as the Standard Webhooks specification has it. After a change of key, the old one signs too for a while. */
export class Signer {
  /** Its `secret` changes when the key file does. */
  readonly #settings: Pick<WebhookSettings, 'secret' | 'keyOverlapMs'>;
  #secret: string | undefined;
  #keys: Buffer[] = [];
  #retired: { key: Buffer; until: number }[] = [];

  constructor(settings: Pick<WebhookSettings, 'secret' | 'keyOverlapMs'>) {
    this.#settings = settings;
    this.#refresh();
  }

  /** The value of `webhook-signature`, or undefined without a key. */
  sign(id: string, timestamp: string, body: Buffer | string): string | undefined {
    this.#refresh();
    if (this.#keys.length === 0) return undefined;
    const now = time.now();
    const keys = [...this.#keys, ...this.#retired.filter(({ until }) => until > now).map(({ key }) => key)];
    return keys
      .map(
        (key) =>
          `v1,${createHmac('sha256', key).update(`${id}.${timestamp}.`).update(body).digest('base64')}`,
      )
      .join(' ');
  }

  #refresh(): void {
    const { secret, keyOverlapMs } = this.#settings;
    if (secret === this.#secret) return;
    const keys =
      secret === undefined
        ? []
        : keysIn(secret).map((key) => Buffer.from(key.replace(KEY_PREFIX, ''), 'base64'));
    const until = time.now() + keyOverlapMs;
    this.#retired = [...this.#keys.map((key) => ({ key, until })), ...this.#retired]
      .filter(({ key }) => !keys.some((current) => current.equals(key)))
      .slice(0, MAX_RETIRED_KEYS);
    this.#secret = secret;
    this.#keys = keys;
  }
}
