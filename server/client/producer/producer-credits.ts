import { ExceptionCode } from '../../../codec/index.js';
import { time, WaitQueue } from '../../support/index.js';
import { BrokerError, ClientError, hasCode } from '../errors.js';
import type { ClientSettings } from '../options.js';
import type { CreditPacket, Session } from '../connection/session.js';

interface Account {
  /** Bytes that may be sent. One message may take it below zero. */
  balance: number;
  /** How much to ask for. It grows while senders outrun prompt grants, and falls back after a block. */
  window: number;
  grants: number;
  /** When the request that is still unanswered was made. */
  askedAt: number | undefined;
  /** A FAIL address refused that request. The broker still grants it once there is room. */
  refused: boolean;
  readonly waiters: WaitQueue;
}

const MAX_ACCOUNTS = 4096;
const MAX_WINDOW_GROWTH = 32;
/** The first grants are waited for on any address, and say nothing about its pace. */
const GRANTS_BEFORE_GROWTH = 4;
const MAX_REQUEST = 2 ** 30;
/** A wait for credits is a block, and not just a round trip, once it takes this long. */
const BLOCKED_AFTER_MS = 250;

export function blockedError(address: string, ms: number): ClientError {
  const reason = 'it is full and its policy is BLOCK, or the disk is full';
  return new ClientError(
    'ADDRESS_BLOCKED',
    `Nothing was sent: the broker gave no credits for ${JSON.stringify(address)} within ${ms} ms (${reason})`,
  );
}

/**
 * Asks the broker's leave to send, address by address. The broker keeps no count: it only withholds its
 * answer while an address is full. So one account serves all sessions of a connection.
 */
export class ProducerCredits {
  readonly #session: Session;
  readonly #window: number;
  readonly #onUnblocked: (address: string, blockedMs: number) => void;
  readonly #accounts = new Map<string, Account>();
  #failure: Error | undefined;

  constructor(
    session: Session,
    settings: ClientSettings,
    onUnblocked: (address: string, blockedMs: number) => void,
  ) {
    this.#session = session;
    this.#window = settings.producerWindowSize;
    this.#onUnblocked = onUnblocked;
    session.onCredits = (packet) => this.#answered(packet);
  }

  tryTake(address: string, bytes: number): boolean {
    if (this.#window < 0) return true;
    const account = this.#accountOf(address);
    const allowed = account.balance > 0;
    if (allowed) account.balance -= bytes;
    if (account.balance < account.window / 2 && account.askedAt === undefined) this.#ask(address, account);
    return allowed;
  }

  async take(address: string, bytes: number, signal?: AbortSignal, timeoutMs = Infinity): Promise<void> {
    const deadline = time.now() + timeoutMs;
    while (!this.tryTake(address, bytes)) {
      if (this.#failure) throw this.#failure;
      const account = this.#accountOf(address);
      if (account.refused) throw fullError(address);
      try {
        await account.waiters.wait({ signal, timeoutMs: Math.max(deadline - time.now(), 0) });
      } catch (error) {
        throw !signal?.aborted && hasCode(error, 'TIMEOUT') ? blockedError(address, timeoutMs) : error;
      }
    }
    // Each waiter wakes the next, so that a grant admits only as many as it pays for.
    const account = this.#accounts.get(address);
    if (account && account.balance > 0) account.waiters.wakeOne();
  }

  fail(error: Error): void {
    this.#failure = error;
    for (const { waiters } of this.#accounts.values()) waiters.failAll(error);
  }

  #accountOf(address: string): Account {
    let account = this.#accounts.get(address);
    if (account === undefined) {
      if (this.#accounts.size >= MAX_ACCOUNTS) this.#dropIdleAccounts();
      account = {
        balance: 0,
        window: this.#window,
        grants: 0,
        askedAt: undefined,
        refused: false,
        waiters: new WaitQueue(),
      };
      this.#accounts.set(address, account);
    }
    return account;
  }

  #dropIdleAccounts(): void {
    for (const [address, { askedAt, waiters }] of this.#accounts) {
      if (askedAt === undefined && waiters.size === 0) this.#accounts.delete(address);
    }
  }

  #ask(address: string, account: Account): void {
    account.askedAt = time.now();
    const credits = Math.min(account.window - account.balance, MAX_REQUEST);
    this.#session.post({ packet: 'RequestProducerCredits', credits, address });
  }

  #answered({ packet, address, credits }: CreditPacket): void {
    const account = this.#accounts.get(address);
    if (account?.askedAt === undefined) return;
    account.refused = packet === 'ProducerCreditsFail';
    if (account.refused) {
      this.#shrink(account);
      account.waiters.failAll(fullError(address));
      return;
    }
    const waitedMs = time.now() - account.askedAt;
    account.askedAt = undefined;
    account.balance += credits;
    const wasStarved = account.waiters.wakeOne();
    if (waitedMs >= BLOCKED_AFTER_MS) {
      this.#shrink(account);
      this.#onUnblocked(address, waitedMs);
    } else if (++account.grants > GRANTS_BEFORE_GROWTH && wasStarved) {
      account.window = Math.min(2 * account.window, MAX_WINDOW_GROWTH * this.#window);
    }
  }

  #shrink(account: Account): void {
    account.window = this.#window;
    account.grants = 0;
  }
}

function fullError(address: string): BrokerError {
  return new BrokerError(
    ExceptionCode.ADDRESS_FULL,
    `Nothing was sent: the address ${JSON.stringify(address)} is full`,
  );
}
