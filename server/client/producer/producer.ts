import { CORRELATED_SEND_VERSION, errorMessage, Header } from '../../../codec/index.js';
import type { CoreMessage, DeclaredPacket } from '../../../codec/index.js';
import { abortError, LinkedList } from '../../support/index.js';
import type { ListNode, Waiter, Watchdog } from '../../support/index.js';
import { destinationCacheOf, temporaryQueueGone } from '../routing/destination-cache.js';
import type { DestinationRoute } from '../routing/destination-route.js';
import type { Destination } from '../routing/destination.js';
import type { ConnectionState } from '../connection/connection-state.js';
import type { Reconnector } from '../connection/reconnector.js';
import { refusalIn } from '../connection/session.js';
import { ClientError, isInDoubt, outcomeUnknown } from '../errors.js';
import type { ClientSettings } from '../options.js';
import { sendBatch } from './batch.js';
import { SendGroup } from './send-group.js';
import type { Finding } from './send-group.js';
import { blockedError } from './producer-credits.js';
import { producerStateOf } from './producer-state.js';
import { explainRefusal } from './refusals.js';
import { onlyResultOf, sendResultOf } from './send-result.js';
import type { SendResult } from './send-result.js';
import { SendOrder } from './send-order.js';
import { isLarge, measure, writeSend } from './write-message.js';

/** What the producers of one client share. */
export interface ProducerContext {
  readonly reconnector: Reconnector;
  readonly settings: ClientSettings;
  readonly watchdog: Watchdog;
  /** Called once for each send. */
  onSettled(): void;
  onIdle(producer: Producer): void;
}

const LARGE_SENDS_AT_ONCE = 4;
const CORRELATED = { correlated: true, timeoutMs: Infinity };
const IN_ORDER = { correlated: false, timeoutMs: Infinity };

class Send implements Waiter {
  deadline = Infinity;
  deadlineLink: ListNode<Waiter> | undefined = undefined;
  place: ListNode<Send> | undefined = undefined;
  /** Whether the broker may have it. */
  written = false;

  constructor(
    readonly producer: Producer,
    readonly message: CoreMessage,
    readonly bytes: number,
    readonly signal: AbortSignal | undefined,
    readonly timeoutMs: number,
    readonly resolve: (result: SendResult) => void,
    readonly reject: (error: unknown) => void,
  ) {}

  abort(signal: AbortSignal): void {
    this.producer.giveUp(this, abortError(signal));
  }

  expire(): void {
    this.producer.giveUp(this, this.producer.timeoutError(this));
  }
}

/** The single sends to one destination. They reach the broker in the order of their calls, across breaks too. */
export class Producer {
  readonly destination: Destination;
  readonly #context: ProducerContext;
  /** Every unsettled send, oldest first. Those before `#next` await their replies. */
  readonly #sends = new LinkedList<Send>();
  #next: ListNode<Send> | undefined;
  #waitingFor: 'nothing' | 'connection' | 'route' | 'credits' | 'socket' = 'nothing';
  #group: SendGroup<Send> | undefined;
  #largeSends = 0;
  #lastOrder: SendOrder | undefined;

  constructor(destination: Destination, context: ProducerContext) {
    this.destination = destination;
    this.#context = context;
  }

  /** Calls exactly one of `resolve` and `reject`, later. Throws if the message cannot be sent at all. */
  add(
    message: CoreMessage,
    signal: AbortSignal | undefined,
    resolve: Send['resolve'],
    reject: Send['reject'],
  ): void {
    const send = new Send(
      this,
      message,
      measure(message),
      signal,
      this.#context.settings.callTimeout,
      resolve,
      reject,
    );
    send.place = this.#sends.push(send);
    this.#next ??= send.place;
    this.#context.watchdog.watch(send);
    this.#pump();
  }

  giveUp(send: Send, error: unknown): void {
    if (this.#remove(send)) send.reject(send.written ? outcomeUnknown('The send', error) : error);
  }

  timeoutError({ written, timeoutMs }: Send): ClientError {
    if (written) return new ClientError('TIMEOUT', `the broker did not confirm it within ${timeoutMs} ms`);
    if (this.#waitingFor === 'credits') return blockedError(this.destination.name, timeoutMs);
    if (this.#waitingFor !== 'connection') {
      return new ClientError(
        'TIMEOUT',
        `Nothing was sent: the broker did not get to it within ${timeoutMs} ms`,
      );
    }
    const { error } = this.#context.reconnector;
    return new ClientError(
      'NOT_CONNECTED',
      `There is no connection to the broker: ${errorMessage(error ?? 'connecting')}`,
      error,
    );
  }

  /** Writes as many sends as need no waiting. `checked` is a route just found, which may not be cached. */
  #pump(checked?: DestinationRoute): void {
    if (this.#waitingFor !== 'nothing') return;
    if (this.#sends.size === 0) this.#context.onIdle(this);
    if (this.#next === undefined) return;
    const state = this.#context.reconnector.current;
    const route = checked ?? (state && destinationCacheOf(state).cached(this.destination));
    for (let send = this.#next.value as Send | undefined; send; send = this.#next?.value) {
      if (isLarge(send.message, this.#context.settings.minLargeMessageSize)) {
        // It goes on another session, so it would overtake small sends that are not yet confirmed.
        const mayStart =
          this.#largeSends === 0 ? send === this.#sends.first : this.#largeSends < LARGE_SENDS_AT_ONCE;
        if (!mayStart) return;
        this.#next = send.place?.next;
        void this.#sendLarge(send);
        continue;
      }
      if (this.#largeSends > 0) return;
      if (
        !route ||
        !state?.isOpen ||
        state.connection.socket.needsDrain ||
        !producerStateOf(state).credits.tryTake(route.creditAddress, send.bytes)
      ) {
        void this.#prepare();
        return;
      }
      this.#next = send.place?.next;
      this.#write(state, route, send);
    }
  }

  async #prepare(): Promise<void> {
    const { reconnector } = this.#context;
    let state: ConnectionState | undefined;
    let route: DestinationRoute | undefined;
    try {
      this.#waitingFor = 'connection';
      state = await reconnector.ready();
      this.#waitingFor = 'route';
      route = await destinationCacheOf(state).resolve(this.destination);
      this.#waitingFor = 'credits';
      await producerStateOf(state).credits.take(route.creditAddress, 0);
      this.#waitingFor = 'socket';
      await state.connection.socket.drained();
    } catch (error) {
      // After a break the sends wait for the next connection. Any other failure is theirs.
      if (state?.isOpen !== false) while (this.#next) this.giveUp(this.#next.value, error);
      route = undefined;
    }
    this.#waitingFor = 'nothing';
    this.#pump(state === reconnector.current ? route : undefined);
  }

  async #sendLarge(send: Send): Promise<void> {
    const { reconnector, settings, watchdog } = this.#context;
    const { message, signal } = send;
    const order = (this.#lastOrder = new SendOrder(this.#lastOrder, signal));
    this.#largeSends++;
    // Each of its steps has a time limit of its own, and reports its own outcome.
    watchdog.unwatch(send);
    const batch = {
      destination: this.destination,
      messages: [message],
      repeatMeansStored: true,
      order,
      signal,
    };
    const settle = await sendBatch(reconnector, settings, batch).then(
      (result) => () => this.#confirm(send, onlyResultOf(result)),
      (error: unknown) => () => this.giveUp(send, error),
    );
    order.end();
    this.#largeSends--;
    settle();
  }

  #write(state: ConnectionState, route: DestinationRoute, send: Send): void {
    const { session } = state;
    if (!this.#group?.takes(route)) this.#group = new SendGroup(state, route, this.#conclude);
    const group = this.#group;
    const wasWritten = send.written;
    send.written = true;
    session
      .exchange(
        (correlationId) => writeSend(session, route, send.message, correlationId),
        session.version >= CORRELATED_SEND_VERSION ? CORRELATED : IN_ORDER,
      )
      .then(
        (reply) => this.#answered(group, send, reply, wasWritten),
        (error: unknown) => {
          send.written = wasWritten || isInDoubt(error);
          this.#unanswered(state, send, error);
        },
      );
    group.add();
  }

  #answered(group: SendGroup<Send>, send: Send, reply: DeclaredPacket, wasWritten: boolean): void {
    const refusal = refusalIn(reply);
    if (refusal === undefined) {
      group.accept(send);
    } else {
      destinationCacheOf(group.state).forget();
      send.written = wasWritten || isInDoubt(refusal);
      this.giveUp(send, explainRefusal(refusal, group.route));
    }
  }

  readonly #conclude = (send: Send, { state, isCheckedFirst }: SendGroup<Send>, finding: Finding): void => {
    if ('error' in finding) this.#unanswered(state, send, finding.error);
    else if (finding.route) this.#confirm(send, sendResultOf(finding.route, send.message));
    else if (isCheckedFirst) this.#refuse(send, temporaryQueueGone(this.destination.name));
    else this.giveUp(send, queueChanged(this.destination, send.message));
  };

  #unanswered(state: ConnectionState, send: Send, error: unknown): void {
    if (send.place === undefined) return;
    const isSafeToResend = !send.written || send.message.properties.has(Header.duplicateId);
    if (state.isOpen || !isSafeToResend) {
      this.giveUp(send, error);
      return;
    }
    // Every send on the lost connection gets here or is given up before there is a new connection.
    this.#next = this.#sends.first?.place;
    this.#pump();
  }

  #confirm(send: Send, result: SendResult): void {
    if (this.#remove(send)) send.resolve(result);
  }

  #refuse(send: Send, error: Error): void {
    if (this.#remove(send)) send.reject(error);
  }

  #remove(send: Send): boolean {
    const { place } = send;
    if (place === undefined) return false;
    if (place === this.#next) this.#next = place.next;
    this.#sends.remove(place);
    send.place = undefined;
    this.#context.watchdog.unwatch(send);
    this.#context.onSettled();
    this.#pump();
    return true;
  }
}

/** The queue may have taken the message first, and a consumer may have it by now. */
function queueChanged({ name }: Destination, { properties }: CoreMessage): ClientError {
  const advice = properties.has(Header.duplicateId)
    ? '. It remembers the duplicate id all the same, so a retry needs a new one'
    : '';
  return new ClientError(
    'QUEUE_NOT_ACCEPTING',
    `the queue ${JSON.stringify(name)} has just been deleted, disabled or changed, ` +
      `so the broker has probably discarded the message${advice}`,
  );
}
