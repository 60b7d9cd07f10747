import { errorMessage } from '../../../codec/index.js';
import { quote } from '../../../schemas/json/errors.js';
import type { Client } from '../../client/index.js';
import { hasCode } from '../../client/errors.js';
import { traceReceive } from '../../client/tracing.js';
import type { ConsumerPool } from '../../client/consumer/engine/consumer-pool.js';
import type { SharedConsumer } from '../../client/consumer/engine/shared-consumer.js';
import { sleep, throwIfAborted } from '../../support/index.js';
import type { DeliveryContext } from '../context.js';
import { DeliveryError, isRetryable } from '../errors.js';
import { checkNameAllowed } from '../names.js';
import { leaseAll } from './leased-messages.js';
import type { LeasedMessage, LeaseRequest } from './leased-messages.js';
import { StreamLeases } from './stream-leases.js';

export interface ReceiveRequest extends LeaseRequest {
  queue: string;
  max: number;
  waitMs: number;
  filter?: string | undefined;
  /** With false, a missing queue is an error. */
  create?: boolean | undefined;
  /** Whether the caller is sure to come back, as a webhook is. */
  isSteady?: boolean | undefined;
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
    const { consumers, observer } = context;
    this.#context = context;
    this.#client = client;
    this.#identity = identity;
    this.#pool = consumers.poolOf(client);
    client.on('consumerClosed', (queue, warning) => {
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
      return {
        messages: toJson(messages),
        warning: warning ?? purgeWarningOf(consumer, settings.consumerLingerMs),
      };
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
   * and may be empty: what is thrown before it will not pass by itself. It ends with the signal or a shutdown,
   * and throws when its reader has stalled.
   */
  async *stream(request: StreamRequest): AsyncGenerator<Received, void> {
    const { admission, settings } = this.#context;
    checkNameAllowed(
      request.queue,
      request.create === false ? 'existing' : 'receive',
      settings.managementAddress,
    );
    const wait = admission.beginWait(request.signal);
    const leases = new StreamLeases(request.maxUnsettled);
    const signal = AbortSignal.any([wait.signal, leases.stalled]);
    let lastWarning: string | undefined;
    this.#waits++;
    try {
      if (!this.#client.isConnected) yield { messages: [] };
      for (let waitMs = 0; ; waitMs = Infinity) {
        await leases.untilRoom(signal);
        const terms = { ...request, max: Math.min(leases.room, MAX_STREAM_BATCH), waitMs };
        const { messages, warning } = await this.#take(terms, signal, leases).catch(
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
      if (!wait.signal.aborted) throw signal.aborted ? signal.reason : error;
    } finally {
      this.#waits--;
      wait.end();
    }
  }

  /** Receives and leases, for a caller inside the gateway. */
  async take(request: Omit<ReceiveRequest, 'signal'>, signal: AbortSignal): Promise<LeasedMessage[]> {
    return (await this.#take(request, signal)).messages;
  }

  async #take(
    request: Omit<ReceiveRequest, 'signal'>,
    signal: AbortSignal,
    stream?: StreamLeases,
  ): Promise<Received<LeasedMessage> & { consumer: SharedConsumer }> {
    const { consumer, messages, warning } = await traceReceive(
      request.queue,
      this.#lease(request, signal, stream),
      (result) => result.messages.map(({ lease, message }) => [lease, message]),
    );
    if (!request.autoAck || messages.length === 0) return { consumer, messages, warning };
    return { consumer, warning, ...(await this.#ackWhole(messages)) };
  }

  async #lease(
    request: Omit<ReceiveRequest, 'signal'>,
    signal: AbortSignal,
    stream: StreamLeases | undefined,
  ): Promise<Received<LeasedMessage> & { consumer: SharedConsumer }> {
    const { settings } = this.#context;
    const { queue, filter, waitMs, create = true, isSteady } = request;
    const max = Math.min(request.max, this.#leaseRoom());
    const terms = {
      queue,
      filter,
      max,
      maxBytes: settings.maxResponseBytes,
      waitMs,
      create,
      isSteady,
      signal,
    };
    const { consumer, deliveries, warning } = await this.#pool.receive(terms);
    let room = 0;
    try {
      throwIfAborted(signal);
      if (deliveries.length > 0) room = this.#leaseRoom();
    } finally {
      for (const delivery of deliveries.splice(room)) consumer.settlements.putBack(delivery);
    }
    if (deliveries.length === 0) return { consumer, warning, messages: [] };
    const leaseTerms = {
      queue,
      identity: this.#identity,
      consumer,
      listener: stream?.granted(deliveries.length),
    };
    return { consumer, warning, messages: leaseAll(this.#context, leaseTerms, deliveries, request) };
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

function purgeWarningOf({ traits, options }: SharedConsumer, lingerMs: number): string | undefined {
  if (!traits?.purgesOnNoConsumers) return undefined;
  return (
    `The queue ${quote(options.queue)} discards its messages when its last consumer leaves, which the gateway's ` +
    `does ${lingerMs} ms after the last receive or lease has ended. Keep a long poll, stream or webhook open`
  );
}
