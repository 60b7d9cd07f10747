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
  unforwarded: 'left the first stage of the pipeline without an output',
} as const;

export type ViolationKind = keyof typeof VIOLATIONS;

export interface Violation {
  kind: ViolationKind;
  detail: string;
}

/** From a request to its answer. */
type Span = [askedAt: number, answeredAt: number];

/** A message's being handed out ahead of an earlier one of its group. */
interface Passing {
  during: Span;
  /** When the broker sent it to the gateway, which may have been well before a caller asked. */
  dispatchedAt: number;
  /** Which of its deliveries this was. */
  delivery: number;
}

/** One request, or all the attempts under one Idempotency-Key. */
export interface Send {
  queue: string;
  group: string | undefined;
  entries: Entry[];
  outcome: Outcome;
  /** It may have been in its queue when that was deleted. */
  wasPurged: boolean;
  /** From the first attempt under its Idempotency-Key to the last answer. */
  attempted?: Span;
}

/** One numbered message. Times are on the ledger's clock, and 0 is never. */
export class Entry {
  deliveries = 0;
  /** A hash of its id and timestamp, which tells apart the requests that stored it. */
  copy = 0;
  /** The same for a copy that the deletion of its queue let in. */
  laterCopy = 0;
  confirmedAcks = 0;
  /** Acks that are under way, confirmed, or of unknown outcome. */
  possibleAcks = 0;
  ackedAt = 0;
  /** When the next of its group was first handed out without it. */
  passed: Passing | undefined;
  dispatchedAt = 0;
  /** What the pipeline sends on with its ack. */
  output: Send | undefined;

  constructor(
    readonly number: number,
    readonly size: number,
    readonly send: Send,
    readonly previousInGroup: Entry | undefined,
  ) {}

  get isAcked(): boolean {
    return this.confirmedAcks >= (this.laterCopy === 0 ? 1 : 2);
  }

  get body(): string {
    return `${this.number}:${FILLER.substr(this.number % OFFSETS, this.size)}`;
  }
}

export interface Delivered {
  id: string;
  timestamp?: unknown;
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
  readonly #overtakings: { entry: Entry; passing: Passing; circumstance: string }[] = [];
  readonly #breaks: number[] = [];
  readonly #deletions: { queue: string; during: Span }[] = [];
  #overtakenAtBreak = 0;
  #clock = 0;

  /** Taken before a request is made, to tell a late answer from a wrong one. */
  now(): number {
    return (this.#clock = Math.max(performance.now(), this.#clock + 1e-6));
  }

  /**
   * The broker has ended a connection's consumers. It then frees their groups before it has put their messages
   * back, so what it sends to another consumer at that moment may overtake. That is counted, and is no violation.
   */
  connectionEnded(): void {
    this.#breaks.push(this.now());
  }

  /** The broker has sent this message to a gateway. */
  dispatched(number: number): void {
    const entry = this.#entries[number];
    if (entry) entry.dispatchedAt = this.now();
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

  /** The same output for every attempt to pass this input on. */
  outputOf(input: Entry, queue: string): Send {
    return (input.output ??= this.open(queue, [input.size]));
  }

  /**
   * Call it before the queue is deleted, and its result afterwards. Sends that begin later must be delivered or
   * refused.
   */
  deleting(queue: string): () => void {
    const during: Span = [this.now(), Infinity];
    this.#deletions.push({ queue, during });
    return () => {
      during[1] = this.now();
      for (const send of this.#sends) send.wasPurged ||= send.queue === queue;
    };
  }

  /** The messages of one answer, in order. Gives their entries, or undefined for what was never sent. */
  delivered(queue: string, messages: Delivered[], askedAt: number): (Entry | undefined)[] {
    const ahead = new Set<Entry>();
    return messages.map(({ id, timestamp, body, groupId }) => {
      const entry = this.#entries[parseInt(String(body))];
      if (entry === undefined) {
        this.violations.push({ kind: 'corrupted', detail: `${queue} gave ${String(body).slice(0, 40)}` });
        return undefined;
      }
      const { send } = entry;
      if (body !== entry.body || queue !== send.queue || groupId !== send.group)
        this.#flag('corrupted', entry);
      const copy = crc32(`${id} ${timestamp}`);
      if (entry.deliveries++ === 0) entry.copy = copy;
      if (copy !== entry.copy && this.#outlivedItsKey(send)) entry.laterCopy ||= copy;
      if (copy !== entry.copy && copy !== entry.laterCopy) this.#flag('duplicated', entry);
      else if (entry.isAcked && entry.ackedAt < askedAt) this.#flag('returned', entry);
      else if (entry.passed && entry.passed.during[1] < askedAt) this.#overtaken(entry, entry.passed);
      const previous = entry.previousInGroup;
      if (previous && !ahead.has(previous))
        this.#pass(previous, {
          during: [askedAt, this.now()],
          dispatchedAt: entry.dispatchedAt,
          delivery: entry.deliveries,
        });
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
      if (entry.isAcked) this.#flag('returned', entry);
      entry.confirmedAcks++;
      entry.ackedAt = this.now();
    };
  }

  /** Call it once, when every queue is empty and no request is open. */
  close(): Violation[] {
    const isAtBreak = ([from, to]: Span): boolean =>
      this.#breaks.some((at) => at > from - BREAK_MARGIN_MS && at < to + BREAK_MARGIN_MS);
    for (const { entry, passing, circumstance } of this.#overtakings) {
      const { during, dispatchedAt, delivery } = passing;
      const gap = Math.min(...this.#breaks.map((at) => Math.abs(at - dispatchedAt)));
      this.circumstance = `${circumstance}, by delivery ${delivery} of one sent ${Math.round(gap)} ms from the end of a connection`;
      if (isAtBreak(during) || gap < BREAK_MARGIN_MS) this.#overtakenAtBreak++;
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
        else if (entry.output?.entries[0]!.deliveries === 0) this.#flag('unforwarded', entry);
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
      seenOnTheWire: count(({ dispatchedAt }) => dispatchedAt > 0),
      redelivered: count(({ deliveries }) => deliveries > 1),
      ackConfirmed: count(({ ackedAt }) => ackedAt > 0),
      ackUnknown: count(({ ackedAt, possibleAcks }) => ackedAt === 0 && possibleAcks > 0),
      forwarded: count(({ output }) => output !== undefined && output.entries[0]!.deliveries > 0),
      storedAgainAfterDeletion: count(({ laterCopy }) => laterCopy !== 0),
      overtakenAtBreak: this.#overtakenAtBreak,
      goneWithDeletedQueue: count(
        ({ send, possibleAcks }) => send.wasPurged && send.outcome === 'confirmed' && possibleAcks === 0,
      ),
    };
  }

  /** Artemis forgets an address's duplicate ids with its last queue, so a retry across that moment is stored. */
  #outlivedItsKey({ queue, attempted }: Send): boolean {
    if (attempted === undefined) return false;
    return this.#deletions.some(
      ({ queue: deleted, during: [from, to] }) =>
        deleted === queue && attempted[0] < to && attempted[1] > from,
    );
  }

  #pass(entry: Entry, passing: Passing): void {
    if (entry.possibleAcks === 0) this.#overtaken(entry, passing);
    else entry.passed ??= passing;
  }

  #overtaken(entry: Entry, passing: Passing): void {
    entry.passed = undefined;
    this.#overtakings.push({ entry, passing, circumstance: this.circumstance });
  }

  #flag(kind: ViolationKind, { number, send, deliveries }: Entry): void {
    const facts = `send ${send.outcome}, ${deliveries} deliveries, ${this.circumstance}`;
    this.violations.push({ kind, detail: `${number} on ${send.queue} ${VIOLATIONS[kind]} (${facts})` });
  }
}
