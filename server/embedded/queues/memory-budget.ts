import { Refusal } from '../errors.js';
import { checkLimit } from '../limits.js';
import type { AddressSettings } from '../options.js';

/** An address, as far as its limits go. */
export interface AddressUsage {
  readonly name: string;
  settings: AddressSettings;
  usedBytes: number;
}

interface CreditRequest {
  readonly address: AddressUsage | undefined;
  readonly owner: object;
  readonly grant: () => void;
}

/** Counts the bytes of messages, for the broker and for each address, and holds back producer credits. */
export class MemoryBudget {
  #usedBytes = 0;
  #waiting: CreditRequest[] = [];
  readonly maxBytes: number;

  constructor(maxBytes: number) {
    this.maxBytes = maxBytes;
  }

  get usedBytes(): number {
    return this.#usedBytes;
  }

  /** Throws unless there is room. A `block` address always has room: it trusts producers to ask for credits. */
  check(bytes: number, address?: AddressUsage): void {
    if (this.#usedBytes + bytes > this.maxBytes) {
      throw full(`The embedded broker is full: it holds at most ${this.maxBytes} bytes (maxBytes)`);
    }
    if (address?.settings.whenFull === 'fail' && isFull(address)) {
      throw full(`Address "${address.name}" is full: it holds ${address.settings.maxAddressBytes} bytes`);
    }
  }

  take(bytes: number, address?: AddressUsage): void {
    this.#usedBytes += bytes;
    if (address) address.usedBytes += bytes;
  }

  release(bytes: number, address?: AddressUsage): void {
    this.take(-bytes, address);
    if (this.#waiting.length === 0 || !address || isFull(address)) return;
    const granted = this.#waiting.filter((request) => request.address === address);
    this.#waiting = this.#waiting.filter((request) => request.address !== address);
    for (const { grant } of granted) grant();
  }

  /** Grants credits now and returns true, or grants them once the address has room. */
  requestCredits(request: CreditRequest): boolean {
    if (!request.address || request.address.settings.whenFull === 'page' || !isFull(request.address)) {
      request.grant();
      return true;
    }
    checkLimit('waiting credit requests', this.#waiting.length + 1);
    this.#waiting.push(request);
    return false;
  }

  forgetRequests(owner: object): void {
    this.#waiting = this.#waiting.filter((request) => request.owner !== owner);
  }
}

export function isFull(address: AddressUsage, extraBytes = 0): boolean {
  return address.usedBytes + extraBytes >= address.settings.maxAddressBytes;
}

function full(text: string): Refusal {
  return new Refusal('ADDRESS_FULL', text, { retryable: true });
}
