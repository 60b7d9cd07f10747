import { ExceptionCode, PACKETS, type ExceptionName, type PacketName } from '../../../codec/index.js';
import { Refusal } from '../errors.js';
import { BOOLEAN, checkValues, invalidOption, wholeNumber, type Rule } from '../options.js';
import type { MessageInput, SessionView } from '../views.js';

export interface RejectOptions {
  /** A name of `ExceptionCode`, or its number. Defaults to INTERNAL_ERROR. */
  code?: ExceptionName | (typeof ExceptionCode)[ExceptionName];
  /** How many packets to reject. Defaults to 1. */
  count?: number;
  message?: string;
}

export interface DropOptions {
  /** With `after`, the packet takes effect and only its reply is lost. Defaults to `before`. */
  when?: 'before' | 'after';
  count?: number;
}

export interface RestartOptions {
  /** With true, clients are not told, and the deliveries that were under way are not counted. */
  crash?: boolean;
  /** How long new connections are cut at once. Defaults to 0. */
  downMs?: number;
}

/** Faults that a test can inject. Those for one kind of packet apply in the order in which they were added. */
export interface Faults {
  /** Cuts every open connection, as a network failure would. New ones are accepted. */
  dropConnections(): void;
  /** Cuts the connection that next sends this packet. */
  dropOn(packet: PacketName, options?: DropOptions): void;
  /** Holds back everything that the broker sends from now on, in order. 0 ends the delay. */
  delayReplies(ms: number): void;
  /** Fails the next packets of this kind. They take no effect. */
  reject(packet: PacketName, options?: RejectOptions): void;
  /** Closes sessions as an operator can, by default all, and gives their number. Their connections stay open. */
  closeSessions(test?: (session: SessionView) => boolean): number;
  /** Stops and starts the broker. Only durable messages in durable queues are kept. */
  restart(options?: RestartOptions): Promise<void>;
  /** Queues a stand-in for an AMQP message with no Core form. It closes each consumer that it is given to. */
  sendWithoutCoreForm(queue: string, message?: string | MessageInput): void;
  /** Removes the delay, and the faults that have not happened yet. */
  clear(): void;
}

export type Fault = Refusal | 'dropBefore' | 'dropAfter';

function exceptionName(code: unknown): ExceptionName | undefined {
  return (Object.keys(ExceptionCode) as ExceptionName[]).find(
    (name) => name === code || ExceptionCode[name] === code,
  );
}

const COUNT: Rule = [
  'a whole number of at least 1, or Infinity',
  (value) => value === Infinity || wholeNumber(1)[1](value),
];
const REJECT_RULES: Record<keyof RejectOptions, Rule> = {
  code: ['a name or number of ExceptionCode', (value) => exceptionName(value) !== undefined],
  count: COUNT,
  message: ['a string', (value) => typeof value === 'string'],
};
const DROP_RULES: Record<keyof DropOptions, Rule> = {
  when: ["'before' or 'after'", (value) => value === 'before' || value === 'after'],
  count: COUNT,
};

export const RESTART_RULES: Record<keyof RestartOptions, Rule> = { crash: BOOLEAN, downMs: wholeNumber(0) };

/** The faults that wait for a packet. */
export class FaultPlan implements Pick<Faults, 'dropOn' | 'delayReplies' | 'reject' | 'clear'> {
  replyDelayMs = 0;
  readonly #planned: { packet: PacketName; fault: Fault; left: number }[] = [];

  dropOn(packet: PacketName, options: DropOptions = {}): void {
    checkValues(options, DROP_RULES);
    this.#plan(packet, options.when === 'after' ? 'dropAfter' : 'dropBefore', options.count);
  }

  delayReplies(ms: number): void {
    checkValues({ ms }, { ms: wholeNumber(0) });
    this.replyDelayMs = ms;
  }

  reject(packet: PacketName, options: RejectOptions = {}): void {
    checkValues(options, REJECT_RULES);
    const message = options.message ?? `${packet} was rejected by an injected fault`;
    this.#plan(packet, new Refusal(exceptionName(options.code) ?? 'INTERNAL_ERROR', message), options.count);
  }

  clear(): void {
    this.replyDelayMs = 0;
    this.#planned.length = 0;
  }

  /** Uses up the next fault for this kind of packet. */
  take(packet: PacketName): Fault | undefined {
    const next = this.#planned.find((planned) => planned.packet === packet);
    if (next && --next.left === 0) this.#planned.splice(this.#planned.indexOf(next), 1);
    return next?.fault;
  }

  #plan(packet: PacketName, fault: Fault, count = 1): void {
    if ((PACKETS.get(packet)?.from ?? 'broker') === 'broker') {
      throw invalidOption(`${packet} is not a packet that a client sends`);
    }
    this.#planned.push({ packet, fault, left: count });
  }
}
