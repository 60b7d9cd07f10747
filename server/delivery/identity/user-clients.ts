import { createHmac } from 'node:crypto';
import { hasCode } from '../../client/errors.js';
import { reconnectorOf } from '../../client/client.js';
import { Permits } from '../../client/producer/permits.js';
import { random, time } from '../../support/index.js';
import type { DeliveryContext } from '../context.js';
import { DeliveryError, shuttingDown } from '../errors.js';
import type { Credentials } from '../options.js';
import { openUserClient } from './open-user-client.js';
import type { UserClient } from './user-client.js';

interface Entry {
  userClient: UserClient;
  usedAt: number;
  isBeingChecked: boolean;
}

const IDLE_MS = 5 * 60_000;
/** When all places are taken, a connection that has been unused this long makes room. */
const EVICTABLE_MS = 1000;
/** Anyone can start a login, so they take turns, and get a place among the users only once they have passed. */
const LOGINS_AT_ONCE = 32;

/** One broker connection for each user name and password that callers pass through. None is shared. */
export class UserClients {
  readonly #context: DeliveryContext;
  readonly #entries = new Map<string, Entry>();
  readonly #logins = new Map<string, Promise<Entry>>();
  readonly #turns = new Permits(LOGINS_AT_ONCE, 'logins');
  readonly #closing = new AbortController();
  readonly #salt = random.bytes(16);
  #sweeper: NodeJS.Timeout | undefined;

  constructor(context: DeliveryContext) {
    this.#context = context;
  }

  /** Resolves once the broker has accepted the credentials. */
  async logIn(credentials: Credentials): Promise<UserClient> {
    const key = createHmac('sha256', this.#salt)
      .update(JSON.stringify([credentials.user, credentials.password]))
      .digest('base64');
    let entry = this.#entries.get(key);
    try {
      entry ??= await (this.#logins.get(key) ?? this.#beginLogin(key, credentials));
      entry.usedAt = time.now();
      await entry.userClient.client.ready();
      return entry.userClient;
    } catch (error) {
      if (!hasCode(error, 'SECURITY_EXCEPTION')) throw error;
      if (entry) this.#withdraw(key, entry);
      throw new DeliveryError('LOGIN_REFUSED', 'The broker refused this user name and password');
    }
  }

  async close(): Promise<void> {
    time.clearInterval(this.#sweeper);
    this.#closing.abort();
    await Promise.allSettled(this.#logins.values());
    await Promise.all(
      [...this.#entries.values()].map(({ userClient }) => userClient.client.close({ graceMs: 0 })),
    );
    this.#entries.clear();
  }

  #beginLogin(key: string, credentials: Credentials): Promise<Entry> {
    const login = this.#connect(credentials)
      .then((userClient) => this.#add(key, userClient))
      .catch((error: unknown) =>
        Promise.reject(this.#closing.signal.aborted ? shuttingDown() : (error as Error)),
      )
      .finally(() => this.#logins.delete(key));
    this.#logins.set(key, login);
    return login;
  }

  async #connect(credentials: Credentials): Promise<UserClient> {
    const { brokerTimeoutMs: timeoutMs } = this.#context.settings;
    const { signal } = this.#closing;
    if (!this.#turns.tryTake()) {
      await this.#turns.wait(signal, timeoutMs).catch(() => {
        throw new DeliveryError('TOO_MANY_USERS', `The logins before this one took over ${timeoutMs} ms`);
      });
    }
    const userClient = openUserClient(this.#context, credentials);
    const { client } = userClient;
    try {
      // A broker that is slow to check a password gets longer than one that cannot be reached.
      await client.ready({ signal }).catch((error: unknown) => {
        if (client.connectionError) throw error;
        return client.ready({ signal, timeoutMs });
      });
      return userClient;
    } catch (error) {
      void client.close();
      throw error;
    } finally {
      this.#turns.giveBack();
    }
  }

  #add(key: string, userClient: UserClient): Entry {
    const { maxUsers, passwordCheckMs } = this.#context.settings;
    if (this.#entries.size >= maxUsers) this.#closeIdle(EVICTABLE_MS);
    if (this.#entries.size >= maxUsers) {
      void userClient.client.close();
      throw new DeliveryError('TOO_MANY_USERS', `${maxUsers} users are busy on this gateway (maxUsers)`);
    }
    const entry = { userClient, usedAt: time.now(), isBeingChecked: false };
    this.#entries.set(key, entry);
    this.#sweeper ??= time.setInterval(() => this.#sweep(), passwordCheckMs).unref();
    return entry;
  }

  #sweep(): void {
    this.#closeIdle(IDLE_MS);
    for (const [key, entry] of this.#entries) void this.#checkPassword(key, entry);
  }

  /** The broker checks no password while it delivers or takes acks, but it does when a session opens. */
  async #checkPassword(key: string, entry: Entry): Promise<void> {
    const { client, withdrawal } = entry.userClient;
    if (entry.isBeingChecked || withdrawal.signal.aborted) return;
    entry.isBeingChecked = true;
    try {
      await (await reconnectorOf(client).current?.connection.tryOpenSession('sending'))?.close();
    } catch (error) {
      if (hasCode(error, 'SECURITY_EXCEPTION')) this.#withdraw(key, entry);
    } finally {
      entry.isBeingChecked = false;
    }
  }

  /** Its waits end. Its connection stays while it has leases, which the user can settle with a new password. */
  #withdraw(key: string, entry: Entry): void {
    if (this.#entries.get(key) !== entry) return;
    this.#entries.delete(key);
    this.#entries.set(random.uuid(), entry);
    entry.usedAt = -Infinity;
    entry.userClient.withdrawal.abort();
  }

  #closeIdle(idleMs: number): void {
    for (const [key, { userClient, usedAt }] of this.#entries) {
      if (time.now() - usedAt < idleMs || !userClient.isIdle) continue;
      this.#entries.delete(key);
      void userClient.client.close();
    }
  }
}
