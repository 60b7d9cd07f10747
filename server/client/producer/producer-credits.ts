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
  /** Until then, an unanswered request is taken to mean that the address is full. */
  recheckAt: number;
  recheck: NodeJS.Timeout | undefined;
  readonly waiters: WaitQueue;
}

const MAX_ACCOUNTS = 4096;
const MAX_WINDOW_GROWTH = 32;
/** The first grants are waited for on any address, and say nothing about its pace. */
const GRANTS_BEFORE_GROWTH = 4;
const MAX_REQUEST = 2 ** 30;
/** A wait for credits is a block, and not just a round trip, once it takes this long. */
const BLOCKED_AFTER_MS = 250;
/** The broker keeps each question until the address has room, so a long block is asked about less often. */
const RECHECK_MS = { first: 1000, longest: 5000 };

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
      if (account.refused && time.now() < account.recheckAt) throw fullError(address);
      this.#recheckLater(address, account);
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
    for (const { waiters, recheck } of this.#accounts.values()) {
      time.clearTimeout(recheck);
      waiters.failAll(error);
    }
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
        recheckAt: 0,
        recheck: undefined,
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
    account.askedAt ??= time.now();
    account.recheckAt = time.now() + RECHECK_MS.first;
    const credits = Math.min(account.window - account.balance, MAX_REQUEST);
    this.#session.post({ packet: 'RequestProducerCredits', credits, address });
  }

  /**
   * The broker answers a withheld request only when messages leave the address, and not when an operator raises
   * its limit or lets it page. So while senders wait, a request for no credits asks whether it is still full.
   */
  #recheckLater(address: string, account: Account): void {
    const recheck = (): void => {
      account.recheck = undefined;
      const [now, { askedAt }] = [time.now(), account];
      if (askedAt === undefined || account.waiters.size === 0) return;
      if (now >= account.recheckAt) {
        account.refused = false;
        account.recheckAt = now + Math.min(RECHECK_MS.first + (now - askedAt) / 10, RECHECK_MS.longest);
        this.#session.post({ packet: 'RequestProducerCredits', credits: 0, address });
      }
      this.#recheckLater(address, account);
    };
    account.recheck ??= time.setTimeout(recheck, Math.max(account.recheckAt - time.now(), 0)).unref();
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
    if (credits === 0) {
      // Sooner, it is the late answer to a question about an earlier block.
      if (waitedMs >= RECHECK_MS.first) this.#ask(address, account);
      return;
    }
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
