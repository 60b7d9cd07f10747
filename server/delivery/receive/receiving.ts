import { errorMessage } from '../../../codec/index.js';
import { quote } from '../../../schemas/json/errors.js';
import type { Client } from '../../client/index.js';
import { consumerClosedWarning, hasCode, traceReceive } from '../../client/low-level.js';
import type { ConsumerPool, SharedConsumer } from '../../client/low-level.js';
import { sleep, throwIfAborted, time, WaitQueue } from '../../support/index.js';
import type { DeliveryContext } from '../context.js';
import { DeliveryError, isRetryable } from '../errors.js';
import { checkNameAllowed } from '../names.js';
import { leaseAll } from './leased-messages.js';
import type { LeasedMessage, LeaseRequest } from './leased-messages.js';

export interface ReceiveRequest extends LeaseRequest {
  queue: string;
  max: number;
  waitMs: number;
  filter?: string | undefined;
  /** With false, a missing queue is an error. */
  create?: boolean | undefined;
  /** Fires when the caller hangs up. Messages that it has not been given go back uncounted. */
  signal?: AbortSignal | undefined;
}

export interface StreamRequest extends Omit<ReceiveRequest, 'max' | 'waitMs'> {
  /** The stream pauses while this many of its messages are leased. */
  maxUnsettled: number;
}

export interface Received<Message = string> {
  /** As a rule, one line of JSON for each. */
  messages: Message[];
  warning?: string | undefined;
}

/** How long a stream waits before it asks again after a refusal that may pass. */
const RETRY_PAUSE_MS = 500;
const MAX_STREAM_BATCH = 100;

/** Receives under one broker identity. Polls, streams and webhooks share its consumers. */
export class Receiving {
  readonly #context: DeliveryContext;
  readonly #client: Client;
  readonly #identity: string;
  readonly #pool: ConsumerPool;
  #waits = 0;

  constructor(context: DeliveryContext, client: Client, identity: string) {
    const { consumers, leases, observer } = context;
    this.#context = context;
    this.#client = client;
    this.#identity = identity;
    this.#pool = consumers.poolOf(client);
    client.on('consumerClosed', (queue, warning) => {
      leases.dropLost();
      observer.consumerClosed(queue);
      observer.log.warn({ queue, reason: warning }, 'the broker closed a consumer');
    });
  }

  /** Whether nobody waits, and no message is leased or waiting out the delay of a nack. */
  get isIdle(): boolean {
    return this.#waits === 0 && this.#pool.isIdle;
  }

  /** A shutdown ends the wait with no messages. */
  async receive(request: ReceiveRequest): Promise<Received> {
    const { admission, settings } = this.#context;
    checkNameAllowed(
      request.queue,
      request.create === false ? 'existing' : 'receive',
      settings.managementAddress,
    );
    const wait = admission.beginWait(request.signal);
    this.#waits++;
    try {
      const { messages, warning, consumer } = await this.#take(request, wait.signal);
      return { messages: toJson(messages), warning: warning ?? purgeWarningOf(consumer) };
    } catch (error) {
      if (admission.isStopping && wait.signal.aborted) return { messages: [] };
      throw error;
    } finally {
      this.#waits--;
      wait.end();
    }
  }

  /**
   * Yields messages as they come, and takes more only when asked for the next. The first yield comes at once
   * and may be empty: what is thrown before it will not pass by itself. It ends with the signal or a shutdown.
   */
  async *stream(request: StreamRequest): AsyncGenerator<Received, void> {
    const { admission, settings } = this.#context;
    checkNameAllowed(
      request.queue,
      request.create === false ? 'existing' : 'receive',
      settings.managementAddress,
    );
    const { signal, end } = admission.beginWait(request.signal);
    const leaseEnded = new WaitQueue();
    let room = request.maxUnsettled;
    const onLeases = (change: number): void => {
      if ((room -= change) > 0) leaseEnded.wakeAll();
    };
    let lastWarning: string | undefined;
    this.#waits++;
    try {
      if (!this.#client.isConnected) yield { messages: [] };
      for (let waitMs = 0; ; waitMs = Infinity) {
        while (room <= 0) await leaseEnded.wait({ signal });
        const terms = { ...request, max: Math.min(room, MAX_STREAM_BATCH), waitMs };
        const { messages, warning } = await this.#take(terms, signal, onLeases).catch(
          async (error: unknown): Promise<Received<LeasedMessage>> => {
            if (!isRetryable(error)) throw error;
            await sleep(RETRY_PAUSE_MS, signal);
            const isTaken = hasCode(error, 'MAX_CONSUMER_LIMIT_EXCEEDED');
            return {
              messages: [],
              warning: isTaken ? `The stream stands by: ${errorMessage(error)}` : undefined,
            };
          },
        );
        yield { messages: toJson(messages), warning: warning === lastWarning ? undefined : warning };
        lastWarning = warning;
      }
    } catch (error) {
      if (!signal.aborted) throw error;
    } finally {
      this.#waits--;
      end();
    }
  }

  /** Receives and leases, for a caller inside the gateway. */
  async take(request: Omit<ReceiveRequest, 'signal'>, signal: AbortSignal): Promise<LeasedMessage[]> {
    return (await this.#take(request, signal)).messages;
  }

  /** `onLeases` hears of each change in how many of the messages are leased. */
  async #take(
    request: Omit<ReceiveRequest, 'signal'>,
    signal: AbortSignal,
    onLeases?: (change: number) => void,
  ): Promise<Received<LeasedMessage> & { consumer: SharedConsumer }> {
    const startedAt = time.now();
    const { consumer, messages } = await traceReceive(
      request.queue,
      this.#lease(request, signal, onLeases),
      (result) => result.messages.map(({ lease, message }) => [lease, message]),
    );
    const { recovery } = consumer.options;
    const warning =
      recovery.isActive || recovery.closedAt > startedAt ? consumerClosedWarning(request.queue) : undefined;
    if (!request.autoAck || messages.length === 0) return { consumer, messages, warning };
    return { consumer, warning, ...(await this.#ackWhole(messages)) };
  }

  async #lease(
    request: Omit<ReceiveRequest, 'signal'>,
    signal: AbortSignal,
    onLeases: ((change: number) => void) | undefined,
  ): Promise<{ consumer: SharedConsumer; messages: LeasedMessage[] }> {
    const { settings } = this.#context;
    const { queue, filter, waitMs, create = true } = request;
    const max = Math.min(request.max, this.#leaseRoom());
    const terms = { queue, filter, max, maxBytes: settings.maxResponseBytes, waitMs, create, signal };
    const { consumer, deliveries } = await this.#pool.receive(terms);
    let room = 0;
    try {
      throwIfAborted(signal);
      if (deliveries.length > 0) room = this.#leaseRoom();
    } finally {
      for (const delivery of deliveries.splice(room)) consumer.settlements.putBack(delivery);
    }
    if (deliveries.length === 0) return { consumer, messages: [] };
    onLeases?.(deliveries.length);
    const onEnded = onLeases && ((count: number) => onLeases(-count));
    return {
      consumer,
      messages: leaseAll(
        this.#context,
        { queue, identity: this.#identity, consumer, onEnded },
        deliveries,
        request,
      ),
    };
  }

  #leaseRoom(): number {
    const { leases, settings } = this.#context;
    if (leases.size < leases.limit) return leases.limit - leases.size;
    const limit =
      leases.limit < settings.maxLeases ? 'all that the heap has room for' : `maxLeases is ${leases.limit}`;
    throw new DeliveryError(
      'TOO_MANY_LEASES',
      `${leases.size} messages are leased (${limit}): settle some first`,
    );
  }

  /** Acks the messages that go out whole. Those that are sure to come again are left out of the answer. */
  async #ackWhole(messages: LeasedMessage[]): Promise<Received<LeasedMessage>> {
    const whole = messages.map(({ lease }) => lease).filter(({ body }) => body === 'inline');
    try {
      if (whole.length > 0) await this.#context.leases.settle(whole, 'ack');
      return { messages };
    } catch (error) {
      const isLost =
        !hasCode(error, 'OUTCOME_UNKNOWN') && whole.every(({ delivery }) => delivery.consumer.error);
      const outcome = isLost
        ? 'so its messages are left out here and will come again'
        : 'so these messages may come again';
      const warning = `The automatic ack failed, ${outcome}: ${errorMessage(error)}`;
      return { messages: isLost ? [] : messages, warning };
    }
  }
}

function toJson(messages: readonly LeasedMessage[]): string[] {
  return messages.map(({ json }) => json);
}

function purgeWarningOf({ traits, options }: SharedConsumer): string | undefined {
  if (!traits?.purgesOnNoConsumers) return undefined;
  return (
    `The queue ${quote(options.queue)} discards its messages when its last consumer leaves, which the gateway's ` +
    `does ${options.lingerMs} ms after the last receive or lease has ended. Keep a long poll, stream or webhook open`
  );
}
