import { errorMessage } from '../../../codec/index.js';
import { parseSettings, type Settings, type SettingsInput } from '../../../schemas/settings/settings.js';
import { connect, type Client } from '../../client/index.js';
import { reconnectorOf } from '../../client/client.js';
import { ignore, sleep, time } from '../../support/index.js';
import { retry } from '../../transport/index.js';
import type { DeliveryContext } from '../context.js';
import type { ReplicaKeys } from '../leases/replica-keys.js';
import { ownLoginOf } from './open-user-client.js';

/** Of `webhooks`, only each `secret` is taken. */
export type SecretChanges = Pick<
  SettingsInput,
  'brokerPassword' | 'token' | 'tokens' | 'secret' | 'previousSecret' | 'webhooks'
>;

/** The broker may learn a password later than the gateway, and refuses the old one from that moment. */
const PASSWORD_RETRY_MS = 3000;
/** How long the old connection is kept for its leases and sends to end. */
const QUIET_WAIT_MS = 3000;
const QUIET_CHECK_MS = 10;

/** Replaces the secrets of a running gateway. They are changed in its settings, where their users read them. */
export class Secrets {
  readonly replicaKeys: ReplicaKeys;
  readonly #context: DeliveryContext;
  readonly #ownClient: Client;
  readonly #listeners: ((settings: Settings) => void)[] = [];
  /** The newest broker password, which the broker may not have accepted yet. */
  #brokerPassword: string | undefined;
  #passwordChange = new AbortController();

  constructor(context: DeliveryContext, ownClient: Client, replicaKeys: ReplicaKeys) {
    this.replicaKeys = replicaKeys;
    this.#context = context;
    this.#ownClient = ownClient;
    this.#brokerPassword = context.settings.brokerPassword;
  }

  onChange(listener: (settings: Settings) => void): void {
    this.#listeners.push(listener);
  }

  /** Throws, and changes nothing, if the settings would not be valid. */
  update(changes: SecretChanges): void {
    const { settings } = this.#context;
    const next = parseSettings({ ...settings, brokerPassword: this.#brokerPassword, ...changes });
    const login = ownLoginOf({ ...next, broker: settings.broker });
    const { token, tokens, secret, previousSecret, brokerPassword } = next;
    Object.assign(settings, { token, tokens, secret, previousSecret });
    for (const [index, webhook] of settings.webhooks.entries())
      webhook.secret = (next.webhooks[index] ?? webhook).secret;
    this.replicaKeys.update(settings);
    for (const listener of this.#listeners) listener(settings);
    if (brokerPassword === this.#brokerPassword) return;
    this.#brokerPassword = brokerPassword;
    this.#passwordChange.abort();
    this.#passwordChange = new AbortController();
    this.#changeLogin(login, this.#passwordChange.signal).catch(ignore);
  }

  close(): void {
    this.#passwordChange.abort();
  }

  /** The old password stays in use until the broker has accepted the new one. */
  async #changeLogin(login: ReturnType<typeof ownLoginOf>, signal: AbortSignal): Promise<void> {
    const { settings, observer } = this.#context;
    const options = { credentials: () => login, initialConnectAttempts: 1, onWarning: ignore, signal };
    const trial = await retry(() => connect(settings.broker, options), {
      backoff: () => PASSWORD_RETRY_MS,
      shouldRetry: () => true,
      onRetry: (error, attempt) => {
        if (attempt > 1) return;
        const text = 'cannot log in with the new broker password; the old one stays in use until that works';
        observer.log.error({ reason: errorMessage(error) }, text);
      },
      signal,
    });
    await trial.close();
    signal.throwIfAborted();
    settings.brokerPassword = this.#brokerPassword;
    // Artemis checks the password of an open session again whenever it checks a permission.
    await this.#untilQuiet(signal);
    observer.log.info({}, 'reconnecting with the new broker password');
    await reconnectorOf(this.#ownClient).renew();
  }

  async #untilQuiet(signal: AbortSignal): Promise<void> {
    const { leases, admission } = this.#context;
    const deadline = time.now() + QUIET_WAIT_MS;
    while (leases.size + admission.sends > 0 && time.now() < deadline) await sleep(QUIET_CHECK_MS, signal);
  }
}
