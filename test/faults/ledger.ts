import { createHash } from 'node:crypto';
import { crc32 } from 'node:zlib';

/** Only `unknown` may go either way. */
export type Outcome = 'confirmed' | 'refused' | 'unknown';

export const VIOLATIONS = {
  lost: 'was confirmed, and left its queue without an ack',
  phantom: 'was refused, and delivered all the same',
  returned: 'came back after its ack was confirmed',
  duplicated: 'was stored twice',
  torn: 'is missing from a batch that was partly delivered',
  corrupted: 'has another body, group or queue than it was sent with',
  reordered: 'was overtaken in its group',
} as const;

export type ViolationKind = keyof typeof VIOLATIONS;

export interface Violation {
  kind: ViolationKind;
  detail: string;
}

/** From a request to its answer. */
type Span = [askedAt: number, answeredAt: number];

/** One request, or all the attempts under one Idempotency-Key. */
export interface Send {
  queue: string;
  group: string | undefined;
  entries: Entry[];
  outcome: Outcome;
  /** It may have been in its queue when that was deleted. */
  wasPurged: boolean;
}

/** One numbered message. Times are on the ledger's clock, and 0 is never. */
export class Entry {
  deliveries = 0;
  /** A hash of its JMSMessageID, which differs for each request that stores it. */
  copy = 0;
  /** Acks that are under way, confirmed, or of unknown outcome. */
  possibleAcks = 0;
  ackedAt = 0;
  /** When the next of its group was first handed out without it. */
  passed: Span | undefined;

  constructor(
    readonly number: number,
    readonly size: number,
    readonly send: Send,
    readonly previousInGroup: Entry | undefined,
  ) {}

  get body(): string {
    return `${this.number}:${FILLER.substr(this.number % OFFSETS, this.size)}`;
  }
}

export interface Delivered {
  id: string;
  body: unknown;
  groupId?: string;
  deliveryCount?: number;
}

/** For the broker's log line to reach us, and for its journal to sync. */
const BREAK_MARGIN_MS = 500;
const OFFSETS = 9973;
const FILLER = createHash('shake256', { outputLength: 1 << 20 })
  .digest('base64')
  .replaceAll('+', 'é')
  .replaceAll('/', '€');

/** What callers were told, held against what was delivered. */
export class Ledger {
  readonly violations: Violation[] = [];
  /** Added to each violation, to say what was going on. */
  circumstance = 'before any fault';
  readonly #entries: Entry[] = [];
  readonly #sends: Send[] = [];
  readonly #lastInGroup = new Map<string, Entry>();
  readonly #overtakings: { entry: Entry; during: Span; circumstance: string }[] = [];
  readonly #breaks: number[] = [];
  #overtakenAtBreak = 0;
  #clock = 0;

  /** Taken before a request is made, to tell a late answer from a wrong one. */
  now(): number {
    return (this.#clock = Math.max(performance.now(), this.#clock + 1e-6));
  }

  /**
   * The broker has ended a connection's consumers. It then frees their groups before it has put their messages
   * back, so a receive that is open at that moment may overtake. That is counted, and is no violation.
   */
  connectionEnded(): void {
    this.#breaks.push(this.now());
  }

  /** Numbers new messages. Until `answered` says otherwise, they were not sent. */
  open(queue: string, sizes: number[], group?: string): Send {
    const send: Send = { queue, group, entries: [], outcome: 'refused', wasPurged: false };
    for (const size of sizes) {
      const previous = group === undefined ? undefined : this.#lastInGroup.get(group);
      const entry = new Entry(this.#entries.length, size, send, previous);
      if (group !== undefined) this.#lastInGroup.set(group, entry);
      this.#entries.push(entry);
      send.entries.push(entry);
    }
    this.#sends.push(send);
    return send;
  }

  /** One attempt's outcome. A refusal does not undo an earlier attempt. */
  answered(send: Send, outcome: Outcome): void {
    if (send.outcome !== 'confirmed' && outcome !== 'refused') send.outcome = outcome;
  }

  /** Call it once the queue is deleted. Sends that begin later must be delivered or refused. */
  purged(queue: string): void {
    for (const send of this.#sends) send.wasPurged ||= send.queue === queue;
  }

  /** The messages of one answer, in order. Gives their entries, or undefined for what was never sent. */
  delivered(queue: string, messages: Delivered[], askedAt: number): (Entry | undefined)[] {
    const ahead = new Set<Entry>();
    return messages.map(({ id, body, groupId }) => {
      const entry = this.#entries[parseInt(String(body))];
      if (entry === undefined) {
        this.violations.push({ kind: 'corrupted', detail: `${queue} gave ${String(body).slice(0, 40)}` });
        return undefined;
      }
      const { send } = entry;
      if (body !== entry.body || queue !== send.queue || groupId !== send.group)
        this.#flag('corrupted', entry);
      if (entry.deliveries++ === 0) entry.copy = crc32(id);
      if (entry.copy !== crc32(id)) this.#flag('duplicated', entry);
      else if (isBefore(entry.ackedAt, askedAt)) this.#flag('returned', entry);
      else if (entry.passed && entry.passed[1] < askedAt) this.#overtaken(entry, entry.passed);
      const previous = entry.previousInGroup;
      if (previous && !ahead.has(previous)) this.#pass(previous, [askedAt, this.now()]);
      ahead.add(entry);
      return entry;
    });
  }

  /** Call it before the ack is sent, and its result with the answer. */
  acking(entry: Entry): (outcome: Outcome) => void {
    entry.possibleAcks++;
    return (outcome) => {
      if (outcome === 'refused') entry.possibleAcks--;
      if (outcome !== 'confirmed') return;
      if (entry.ackedAt > 0) this.#flag('returned', entry);
      entry.ackedAt = this.now();
    };
  }

  /** Call it once, when every queue is empty and no request is open. */
  close(): Violation[] {
    for (const {
      entry,
      during: [from, to],
      circumstance,
    } of this.#overtakings) {
      this.circumstance = circumstance;
      if (this.#breaks.some((at) => at > from - BREAK_MARGIN_MS && at < to + BREAK_MARGIN_MS))
        this.#overtakenAtBreak++;
      else this.#flag('reordered', entry);
    }
    this.circumstance = 'at the end';
    for (const { entries, outcome, wasPurged } of this.#sends) {
      const seen = entries.filter(({ deliveries }) => deliveries > 0);
      if (outcome === 'refused') for (const entry of seen) this.#flag('phantom', entry);
      if (wasPurged || (outcome !== 'confirmed' && seen.length === 0)) continue;
      for (const entry of entries) {
        if (entry.deliveries === 0 && seen.length > 0) this.#flag('torn', entry);
        else if (entry.possibleAcks === 0) this.#flag('lost', entry);
      }
    }
    return this.violations;
  }

  /** Counts of messages. */
  totals() {
    const count = (matches: (entry: Entry) => boolean): number =>
      this.#entries.reduce((sum, entry) => sum + Number(matches(entry)), 0);
    return {
      confirmed: count(({ send }) => send.outcome === 'confirmed'),
      refused: count(({ send }) => send.outcome === 'refused'),
      unknown: count(({ send }) => send.outcome === 'unknown'),
      unknownAndStored: count(({ send, deliveries }) => send.outcome === 'unknown' && deliveries > 0),
      delivered: count(({ deliveries }) => deliveries > 0),
      redelivered: count(({ deliveries }) => deliveries > 1),
      ackConfirmed: count(({ ackedAt }) => ackedAt > 0),
      ackUnknown: count(({ ackedAt, possibleAcks }) => ackedAt === 0 && possibleAcks > 0),
      overtakenAtBreak: this.#overtakenAtBreak,
      goneWithDeletedQueue: count(
        ({ send, possibleAcks }) => send.wasPurged && send.outcome === 'confirmed' && possibleAcks === 0,
      ),
    };
  }

  #pass(entry: Entry, during: Span): void {
    if (entry.possibleAcks === 0) this.#overtaken(entry, during);
    else entry.passed ??= during;
  }

  #overtaken(entry: Entry, during: Span): void {
    entry.passed = undefined;
    this.#overtakings.push({ entry, during, circumstance: this.circumstance });
  }

  #flag(kind: ViolationKind, { number, send, deliveries }: Entry): void {
    const facts = `send ${send.outcome}, ${deliveries} deliveries, ${this.circumstance}`;
    this.violations.push({ kind, detail: `${number} on ${send.queue} ${VIOLATIONS[kind]} (${facts})` });
  }
}

function isBefore(tick: number, other: number): boolean {
  return tick > 0 && tick < other;
}
