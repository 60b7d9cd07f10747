import { LinkedList, random } from '../../support/index.js';
import type { Ending } from './lease-endings.js';
import { Lease } from './lease.js';

/** In base64: four characters for its page, one for its slot, and 114 random bits. */
export const LEASE_ID_LENGTH = 24;
const ID_BYTES = 18;
const PAGE_NUMBER_BYTES = 3;
const SLOT_AT = 4;
const SLOT_NAMES = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_';
const SLOT_OF_CODE = Int8Array.from({ length: 128 }, (_, code) =>
  SLOT_NAMES.indexOf(String.fromCharCode(code)),
);
/** How a lease ended is remembered for at least this many later ones. */
const REMEMBERED_ENDINGS = 20_000;

/** An open lease, or how it ended. A repeated receipt waits for that, and so for the broker's answer to the first. */
type Slot = Lease | Promise<Ending> | undefined;

interface Page {
  /** The id of each slot, one after another. */
  readonly ids: string;
  readonly slots: Slot[];
  /** Slots that are unused, or whose lease may yet be open. */
  unfinished: number;
  /** How many leases had finished when its last one did. */
  finishedAt: number;
}

/** Finds a lease or its ending by its id. An id names its own place, so no Map gains an entry for each message. */
export class LeaseTable {
  readonly #pages = new Map<number, Page>();
  readonly #finishedPages = new LinkedList<Page>();
  #pagesMade = 0;
  #newest = this.#newPage();
  #finished = 0;

  /** An id that nobody can guess. */
  reserve(): string {
    if (this.#newest.slots.length === SLOT_NAMES.length) this.#newest = this.#newPage();
    return idAt(this.#newest, this.#newest.slots.push(undefined) - 1);
  }

  /** For any text that a caller gives. */
  get(id: string): Slot {
    const page = this.#pages.get(pageKeyOf(id));
    const slot = slotOf(id);
    return page && slot >= 0 && idAt(page, slot) === id ? page.slots[slot] : undefined;
  }

  /** For an id that is reserved and not finished. */
  set(id: string, value: Slot): void {
    (this.#pages.get(pageKeyOf(id)) as Page).slots[slotOf(id)] = value;
  }

  /** The lease will not be open again. Call it once. */
  finish(id: string): void {
    const page = this.#pages.get(pageKeyOf(id)) as Page;
    page.finishedAt = ++this.#finished;
    if (--page.unfinished > 0) return;
    const pages = this.#finishedPages;
    pages.push(page);
    while ((pages.first as Page).finishedAt + REMEMBERED_ENDINGS < this.#finished)
      this.#pages.delete(pageKeyOf((pages.shift() as Page).ids));
  }

  *openLeases(): Generator<Lease, void> {
    for (const { slots } of this.#pages.values())
      for (const slot of slots) if (slot instanceof Lease) yield slot;
  }

  #newPage(): Page {
    const bytes = random.bytes(SLOT_NAMES.length * ID_BYTES);
    const number = this.#pagesMade++ % 256 ** PAGE_NUMBER_BYTES;
    for (let slot = 0; slot < SLOT_NAMES.length; slot++) {
      const at = bytes.writeUIntBE(number, slot * ID_BYTES, PAGE_NUMBER_BYTES);
      bytes[at] = (slot << 2) | ((bytes[at] as number) & 3);
    }
    const page = {
      ids: bytes.toString('base64url'),
      slots: [],
      unfinished: SLOT_NAMES.length,
      finishedAt: 0,
    };
    const key = pageKeyOf(page.ids);
    // The numbers have come round to a lease that is extended again and again.
    if (this.#pages.has(key)) return this.#newPage();
    this.#pages.set(key, page);
    return page;
  }
}

function idAt({ ids }: Page, slot: number): string {
  return ids.slice(slot * LEASE_ID_LENGTH, (slot + 1) * LEASE_ID_LENGTH);
}

function pageKeyOf(id: string): number {
  return (id.charCodeAt(0) << 21) | (id.charCodeAt(1) << 14) | (id.charCodeAt(2) << 7) | id.charCodeAt(3);
}

function slotOf(id: string): number {
  return SLOT_OF_CODE[id.charCodeAt(SLOT_AT)] ?? -1;
}
