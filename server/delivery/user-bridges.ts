import { createHmac, randomBytes } from 'node:crypto';
import { hasCode } from '../client/low-level.js';
import type { Bridge } from './bridge.js';
import type { Context } from './context.js';
import { DeliveryError } from './errors.js';
import { openBridge } from './open-bridge.js';
import type { Credentials } from './options.js';

interface Entry {
  bridge: Bridge;
  usedAt: number;
}

/** An unused connection is closed after this long, so a changed password is not honoured for ever. */
const IDLE_MS = 5 * 60_000;
/** When all places are taken, a connection that has been unused this long makes room. */
const EVICTABLE_MS = 1000;

/** One broker connection for each user name and password that callers pass through. None is shared. */
export class UserBridges {
  readonly #context: Context;
  readonly #entries = new Map<string, Entry>();
  readonly #salt = randomBytes(16);
  readonly #sweeper = setInterval(() => this.#closeIdle(IDLE_MS), IDLE_MS / 5).unref();

  constructor(context: Context) {
    this.#context = context;
  }

  /** Resolves once the broker has accepted the credentials. */
  async logIn(credentials: Credentials): Promise<Bridge> {
    const key = createHmac('sha256', this.#salt)
      .update(JSON.stringify([credentials.user, credentials.password]))
      .digest('base64');
    const entry = this.#entries.get(key) ?? this.#add(key, credentials);
    const { bridge } = entry;
    entry.usedAt = performance.now();
    try {
      await bridge.client.link.ready();
      return bridge;
    } catch (error) {
      if (!hasCode(error, 'SECURITY_EXCEPTION')) throw error;
      if (this.#entries.get(key) === entry) this.#remove(key, entry);
      throw new DeliveryError('LOGIN_REFUSED', 'The broker refused this user name and password');
    }
  }

  async close(): Promise<void> {
    clearInterval(this.#sweeper);
    await Promise.all([...this.#entries.values()].map(({ bridge }) => bridge.client.close({ graceMs: 0 })));
    this.#entries.clear();
  }

  #add(key: string, credentials: Credentials): Entry {
    const { maxUsers } = this.#context.settings;
    if (this.#entries.size >= maxUsers) this.#closeIdle(EVICTABLE_MS);
    if (this.#entries.size >= maxUsers) {
      throw new DeliveryError('TOO_MANY_USERS', `${maxUsers} users are busy on this gateway (maxUsers)`);
    }
    const entry = { bridge: openBridge(this.#context, credentials), usedAt: 0 };
    this.#entries.set(key, entry);
    return entry;
  }

  #closeIdle(idleMs: number): void {
    if (this.#entries.size === 0) return;
    const { identities } = this.#context.leases;
    for (const [key, entry] of this.#entries) {
      const { bridge, usedAt } = entry;
      if (performance.now() - usedAt >= idleMs && bridge.isIdle && !identities.has(bridge.identity))
        this.#remove(key, entry);
    }
  }

  #remove(key: string, { bridge }: Entry): void {
    this.#entries.delete(key);
    void bridge.client.close();
  }
}
