import { coreFilterOf, errorMessage } from '../../../codec/index.js';
import type { ConnectionState } from '../connection/connection-state.js';
import { ClientError, hasCode, wholeNumber } from '../errors.js';
import type { CallOptions } from '../options.js';
import { filterLiteral, narrowed } from './filters.js';
import { managementOf } from './management.js';
import { MessageCounter, ORIGINAL_ADDRESS, ORIGINAL_QUEUE } from './message-counter.js';
import type { Browse } from './message-counter.js';
import { Mover } from './mover.js';
import type { Selection } from './mover.js';
import { withWarning } from './nodes.js';
import type { Coverage, QueueOnNode } from './nodes.js';
import { afterProgress } from './progress.js';
import { existingQueue, queryQueue, splitQueueName } from './queues.js';
import type { QueueInfo } from './queues.js';
import { parseRefs, refsOn } from './refs.js';
import type { Ref } from './refs.js';

export interface RedriveOptions extends CallOptions {
  /** Moves only the messages that match. */
  filter?: string | undefined;
  /** Moves only the messages with these refs, 1,000 at most. */
  refs?: readonly string[] | undefined;
  /** The most messages to move. */
  max?: number | undefined;
  /** Moves every message to this queue, wherever it came from. */
  to?: string | undefined;
  /** Called with the address of each target before anything is created or moved. It throws to refuse. */
  checkTarget?: ((address: string) => void) | undefined;
  /** Called with the number moved so far. */
  onProgress?: ((count: number) => void) | undefined;
}

export interface RedriveResult {
  /** How many messages were moved. */
  count: number;
  /** How many matched or were named, and were not moved. Left out if none. */
  skipped?: number;
  /** Why they were not, or which nodes of a cluster were left out. */
  warning?: string;
}

/** What a redrive needs from the client's sending and receiving sides. */
export interface RedriveTools {
  browse(state: ConnectionState, queue: string, filter: string): ReturnType<Browse>;
  /** Creates a missing queue as a send would. */
  provideQueue(state: ConnectionState, name: string): Promise<void>;
}

/** The messages that go to one queue. */
interface Move {
  name: string;
  /** Undefined while the queue has yet to be created. */
  target: QueueInfo | undefined;
  selection: Selection;
}

/** What has become of the messages, on all nodes together. */
class Tally {
  moved = 0;
  skipped = 0;
  readonly #reasons: string[] = [];

  skip(count: number, why: string): void {
    if (count <= 0) return;
    this.skipped += count;
    this.#reasons.push(`${count} ${why}`);
  }

  get warning(): string | undefined {
    if (this.skipped === 0) return undefined;
    const reasons = this.#reasons.slice(0, MAX_REASONS).join('; ');
    return `Not moved: ${reasons}${this.#reasons.length > MAX_REASONS ? '; and others' : ''}.`;
  }
}

const MAX_REASONS = 5;
const NO_ORIGIN = 'with no known queue to go back to';
const OUT_OF_REACH = 'that are not on this queue now, or that a consumer holds';

/** Finds and checks every target on every node, and only then moves messages. */
export async function redrive(
  coverage: Coverage,
  options: RedriveOptions,
  tools: RedriveTools,
): Promise<RedriveResult> {
  wholeNumber('max', options.max ?? Infinity, 1, Infinity);
  const refs = options.refs && parseRefs(options.refs);
  const tally = new Tally();
  const parts = coverage.nodes.map((node) => new NodeRedrive(node, options, tools, tally));
  try {
    let refsPlaced = 0;
    for (const part of parts) {
      const own = refs && (await refsOn(part.node, refs));
      refsPlaced += own?.length ?? 0;
      await part.plan(own);
    }
    tally.skip((refs?.length ?? 0) - refsPlaced, 'whose refs are of another queue or node');
    for (const part of parts) await part.prepare();
    for (const part of parts) await part.carryOut();
  } catch (error) {
    const done = `The redrive stopped after moving ${tally.moved}; the rest can be redriven.`;
    throw tally.moved === 0 ? error : afterProgress(error, done, tally.moved);
  } finally {
    await Promise.all(parts.map((part) => part.close()));
  }
  const { moved: count, skipped, warning } = tally;
  return withWarning(skipped === 0 ? { count } : { count, skipped }, coverage.warning, warning);
}

/** The part of a redrive that falls to one node. Messages stay on their node. */
class NodeRedrive {
  readonly node: QueueOnNode;
  readonly #options: RedriveOptions;
  readonly #tools: RedriveTools;
  readonly #tally: Tally;
  readonly #counter: MessageCounter;
  readonly #mover: Mover;
  #moves: Move[] = [];

  constructor(node: QueueOnNode, options: RedriveOptions, tools: RedriveTools, tally: Tally) {
    const { state, queue } = (this.node = node);
    this.#options = options;
    this.#tools = tools;
    this.#tally = tally;
    const browse: Browse = (filter) => tools.browse(state, queue.name, filter);
    this.#counter = new MessageCounter(managementOf(state), queue, browse);
    this.#mover = new Mover(node, browse, options.signal, (count) => {
      tally.moved += count;
      options.onProgress?.(tally.moved);
    });
  }

  /** Changes nothing. */
  async plan(refs: readonly Ref[] | undefined): Promise<void> {
    const { to, checkTarget } = this.#options;
    const filter = coreFilterOf(this.#options.filter ?? '');
    if (to !== undefined) {
      const target = await queryQueue(this.node.state.session, to);
      if (target?.name === this.node.queue.name)
        throw new ClientError('INVALID_ARGUMENT', 'Messages cannot be moved to the queue that they are on');
      const selection = refs ? selectionOf(refs) : { filter, count: await this.#counter.count(filter) };
      this.#moves.push({ name: to, target, selection });
    } else {
      const origins = refs ? this.#originsOfRefs(refs) : await this.#originsOfMatches(filter);
      for (const [name, selection] of origins) await this.#planReturn(name, selection);
    }
    for (const { name, target } of this.#moves)
      checkTarget?.(target?.address ?? splitQueueName(name).address ?? name);
  }

  /** Creates the missing targets, and makes sure that each takes messages. */
  async prepare(): Promise<void> {
    const { state } = this.node;
    for (const move of this.#moves.splice(0)) {
      const { name, selection } = move;
      try {
        if (!move.target) await this.#tools.provideQueue(state, name);
        move.target ??= await existingQueue(state.session, name);
        await this.#mover.roomIn(move.target);
        this.#moves.push(move);
      } catch (error) {
        // One origin that takes no messages does not keep the others' from going back.
        const codes = ['QUEUE_DOES_NOT_EXIST', 'QUEUE_NOT_ACCEPTING', 'ROUTING_MISMATCH'] as const;
        if (this.#options.to !== undefined || !codes.some((code) => hasCode(error, code))) throw error;
        this.#tally.skip(selection.count, `from ${JSON.stringify(name)} (${errorMessage(error)})`);
      }
    }
  }

  async carryOut(): Promise<void> {
    const { max = Infinity } = this.#options;
    for (const { target, selection } of this.#moves) {
      const before = this.#tally.moved;
      if (before >= max) return;
      await this.#mover.move(selection, target as QueueInfo, max - before);
      if ('numbers' in selection && this.#tally.moved < max)
        this.#tally.skip(selection.count - (this.#tally.moved - before), OUT_OF_REACH);
    }
  }

  close(): Promise<void> {
    return this.#mover.close();
  }

  #originsOfRefs(refs: readonly Ref[]): [string, Selection][] {
    const groups = new Map<string, Ref[]>();
    const marked = refs.filter(({ origin }) => origin !== undefined && origin !== this.node.queue.name);
    for (const ref of marked)
      groups.set(ref.origin as string, [...(groups.get(ref.origin as string) ?? []), ref]);
    this.#tally.skip(refs.length - marked.length, NO_ORIGIN);
    return Array.from(groups, ([name, group]) => [name, selectionOf(group)]);
  }

  async #originsOfMatches(filter: string): Promise<[string, Selection][]> {
    const { total, origins } = await this.#counter.countOrigins(filter);
    origins.delete(this.node.queue.name);
    this.#tally.skip(
      [...origins.values()].reduce((rest, count) => rest - count, total),
      NO_ORIGIN,
    );
    return Array.from(origins, ([name, count]) => [
      name,
      { filter: narrowed(filter, cameFrom(name)), count },
    ]);
  }

  /** A plain queue that has gone is made again, as a send would make it. A subscription is its owner's to make. */
  async #planReturn(name: string, selection: Selection): Promise<void> {
    const target = await queryQueue(this.node.state.session, name);
    const filter = 'filter' in selection ? selection.filter : cameFrom(name);
    const wasPlainQueue = narrowed(filter, `${ORIGINAL_ADDRESS} = ${filterLiteral(name)}`);
    const isPlainName = splitQueueName(name).address === undefined;
    if (target ?? (isPlainName && (await this.#counter.hasAny(wasPlainQueue))))
      this.#moves.push({ name, target, selection });
    else this.#tally.skip(selection.count, `from ${JSON.stringify(name)}, which no longer exists`);
  }
}

function cameFrom(queue: string): string {
  return `${ORIGINAL_QUEUE} = ${filterLiteral(queue)}`;
}

function selectionOf(refs: readonly Ref[]): Selection {
  return { numbers: refs.map(({ number }) => number), count: refs.length };
}
