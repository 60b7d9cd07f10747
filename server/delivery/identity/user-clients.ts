import { createHmac } from 'node:crypto';
import { random, time } from '../../support/index.js';
import { hasCode } from '../../client/low-level.js';
import type { UserClient } from './user-client.js';
import type { DeliveryContext } from '../context.js';
import { DeliveryError } from '../errors.js';
import { openUserClient } from './open-user-client.js';
import type { Credentials } from '../options.js';

interface Entry {
  userClient: UserClient;
  usedAt: number;
}

/** An unused connection is closed after this long, so a changed password is not honoured for ever. */
const IDLE_MS = 5 * 60_000;
/** When all places are taken, a connection that has been unused this long makes room. */
const EVICTABLE_MS = 1000;

/** One broker connection for each user name and password that callers pass through. None is shared. */
export class UserClients {
  readonly #context: DeliveryContext;
  readonly #entries = new Map<string, Entry>();
  readonly #salt = random.bytes(16);
  readonly #sweeper = time.setInterval(() => this.#closeIdle(IDLE_MS), IDLE_MS / 5).unref();

  constructor(context: DeliveryContext) {
    this.#context = context;
  }

  /** Resolves once the broker has accepted the credentials. */
  async logIn(credentials: Credentials): Promise<UserClient> {
    const key = createHmac('sha256', this.#salt)
      .update(JSON.stringify([credentials.user, credentials.password]))
      .digest('base64');
    const entry = this.#entries.get(key) ?? this.#add(key, credentials);
    const { userClient } = entry;
    entry.usedAt = time.now();
    try {
      await userClient.client.ready();
      return userClient;
    } catch (error) {
      if (!hasCode(error, 'SECURITY_EXCEPTION')) throw error;
      if (this.#entries.get(key) === entry) this.#remove(key, entry);
      throw new DeliveryError('LOGIN_REFUSED', 'The broker refused this user name and password');
    }
  }

  async close(): Promise<void> {
    time.clearInterval(this.#sweeper);
    await Promise.all(
      [...this.#entries.values()].map(({ userClient }) => userClient.client.close({ graceMs: 0 })),
    );
    this.#entries.clear();
  }

  #add(key: string, credentials: Credentials): Entry {
    const { maxUsers } = this.#context.settings;
    if (this.#entries.size >= maxUsers) this.#closeIdle(EVICTABLE_MS);
    if (this.#entries.size >= maxUsers) {
      throw new DeliveryError('TOO_MANY_USERS', `${maxUsers} users are busy on this gateway (maxUsers)`);
    }
    const entry = { userClient: openUserClient(this.#context, credentials), usedAt: 0 };
    this.#entries.set(key, entry);
    return entry;
  }

  #closeIdle(idleMs: number): void {
    for (const [key, entry] of this.#entries) {
      const { userClient, usedAt } = entry;
      if (time.now() - usedAt >= idleMs && userClient.isIdle) this.#remove(key, entry);
    }
  }

  #remove(key: string, { userClient }: Entry): void {
    this.#entries.delete(key);
    void userClient.client.close();
  }
}
