import { BodyType, CoreMessage, Header } from '../../../codec/index.js';
import { random, throwIfAborted, WaitQueue, Watchdog } from '../../support/index.js';
import type { Destination } from '../routing/destination.js';
import type { Reconnector } from '../connection/reconnector.js';
import { ClientError, closedError } from '../errors.js';
import type { CallOptions, ClientSettings } from '../options.js';
import { traceSend } from '../tracing.js';
import { sendBatch } from './batch.js';
import type { Batch } from './batch.js';
import { isBlob, isStream, readPayload } from './create-message.js';
import type { MessageOptions, Payload } from './create-message.js';
import { deriveIds, firstDuplicateId, nodeIndexOf } from './duplicate-ids.js';
import { outgoingMessage } from './outgoing.js';
import { Producer } from './producer.js';
import type { ProducerContext } from './producer.js';
import { onlyResultOf } from './send-result.js';
import type { BatchResult, SendResult } from './send-result.js';
import { Upload } from './upload.js';
import type { BodySource } from './upload.js';

export type SendOptions = MessageOptions & CallOptions;

/** A broker that is sent to, and the producer of each destination in use there. */
interface Node extends ProducerContext {
  readonly producers: Map<string, Producer>;
}

/** A client's sending side: one producer for each destination in use, and the limit on all of them. */
export class ProducerRegistry {
  readonly #settings: ClientSettings;
  readonly #ownNode: Node;
  /** One for each of `clusterNodes`. Each connects at its first send. */
  readonly #clusterNodes: Node[];
  readonly #finished = new WaitQueue();
  #pending = 0;
  #isFinishing = false;

  constructor(reconnector: Reconnector, settings: ClientSettings) {
    this.#settings = settings;
    this.#ownNode = this.#newNode(reconnector);
    this.#clusterNodes = reconnector.clusterNodes.map((node) => this.#newNode(node));
  }

  send(destination: Destination, payload: Payload, options: SendOptions = {}): Promise<SendResult> {
    if (isStream(payload)) return this.#sendBytes(destination, payload, options);
    if (isBlob(payload)) {
      const contentType = options.contentType ?? (payload.type || undefined);
      return this.#sendBytes(destination, payload.stream(), { ...options, contentType });
    }
    try {
      this.#admit(options.signal);
      const messages = [outgoingMessage(this.#settings, destination, payload, options)] as const;
      return traceSend(destination.name, messages, () =>
        this.#enqueue(destination, messages, options.signal),
      );
    } catch (error) {
      return Promise.reject(error as Error);
    }
  }

  /** `options.duplicateId` names the batch as a whole. The other options apply to each message. */
  async sendBatch(
    destination: Destination,
    payloads: readonly Payload[],
    options: SendOptions = {},
  ): Promise<BatchResult> {
    const { duplicateId, ...each } = withoutRouting(options);
    if (payloads.length === 0)
      throw new ClientError('INVALID_ARGUMENT', 'A batch needs at least one message');
    const read = payloads.some(isBlob) ? await Promise.all(payloads.map(readPayload)) : payloads;
    const messages = read.map((payload) => outgoingMessage(this.#settings, destination, payload, each));
    const unnamed = messages.filter(({ properties }) => !properties.has(Header.duplicateId));
    // One repeated id fails the whole transaction, so one id is enough to guard it.
    const guard = (id: string): unknown => unnamed[0]?.properties.set(Header.duplicateId, id, 'string');
    if (duplicateId !== undefined) {
      const made = messages.filter((_, index) => !(payloads[index] instanceof CoreMessage));
      deriveIds(destination, made, duplicateId);
      guard(duplicateId);
    }
    const node = this.#nodeFor(messages);
    if (duplicateId === undefined && this.#settings.resend) guard(random.uuid());
    const repeatMeansStored = unnamed.length === messages.length || messages.length === 1;
    return this.#transact(node, { destination, messages, repeatMeansStored, signal: each.signal });
  }

  /** `source` is the body as it is on the wire for the type of `headers`. */
  sendStream(
    destination: Destination,
    headers: CoreMessage,
    source: BodySource,
    options: SendOptions = {},
  ): Promise<BatchResult> {
    const own = withoutRouting(options);
    const compose = (): CoreMessage => outgoingMessage(this.#settings, destination, headers, own);
    return this.#upload(destination, compose, source, options.signal);
  }

  /** Takes no more sends, and resolves when none is pending. */
  async finish(): Promise<void> {
    this.#isFinishing = true;
    if (this.#pending > 0) await this.#finished.wait();
  }

  #enqueue(
    destination: Destination,
    messages: readonly [CoreMessage],
    signal: AbortSignal | undefined,
  ): Promise<SendResult> {
    return new Promise((resolve, reject) => {
      const [message] = messages;
      const node = this.#nodeFor(messages);
      if (this.#settings.resend && !message.properties.has(Header.duplicateId))
        message.properties.set(Header.duplicateId, random.uuid());
      const producer = node.producers.get(destination.key) ?? new Producer(destination, node);
      producer.add(message, signal, resolve, reject);
      node.producers.set(destination.key, producer);
      this.#pending++;
    });
  }

  async #sendBytes(destination: Destination, source: BodySource, options: SendOptions): Promise<SendResult> {
    const compose = (): CoreMessage => {
      const headers = outgoingMessage(this.#settings, destination, undefined, options);
      headers.type = BodyType.bytes;
      return headers;
    };
    return onlyResultOf(await this.#upload(destination, compose, source, options.signal));
  }

  /** The source is released even if the headers turn out to be bad. */
  async #upload(
    destination: Destination,
    compose: () => CoreMessage,
    body: BodySource,
    signal: AbortSignal | undefined,
  ): Promise<BatchResult> {
    const source = new Upload(body, this.#settings.callTimeout);
    try {
      const messages = [compose()];
      const batch = { destination, messages, source, repeatMeansStored: true, signal };
      return await this.#transact(this.#nodeFor(messages), batch);
    } finally {
      source.release();
    }
  }

  async #transact({ reconnector }: Node, batch: Batch): Promise<BatchResult> {
    this.#admit(batch.signal);
    this.#pending++;
    try {
      return await traceSend(batch.destination.name, batch.messages, () =>
        sendBatch(reconnector, this.#settings, batch),
      );
    } finally {
      this.#settled();
    }
  }

  /** Only a broker and its backup share their duplicate ids, so each attempt under one goes to the same node. */
  #nodeFor(messages: readonly CoreMessage[]): Node {
    const nodes = this.#clusterNodes;
    const duplicateId = nodes.length === 0 ? undefined : firstDuplicateId(messages);
    return duplicateId === undefined
      ? this.#ownNode
      : (nodes[nodeIndexOf(duplicateId, nodes.length)] as Node);
  }

  #newNode(reconnector: Reconnector): Node {
    const producers = new Map<string, Producer>();
    return {
      reconnector,
      producers,
      settings: this.#settings,
      watchdog: new Watchdog(),
      onSettled: () => this.#settled(),
      onIdle(producer) {
        // A late reply can wake a producer that has been replaced.
        const { key } = producer.destination;
        if (producers.get(key) === producer) producers.delete(key);
      },
    };
  }

  #admit(signal: AbortSignal | undefined): void {
    throwIfAborted(signal);
    if (this.#isFinishing) throw closedError();
    if (this.#pending >= this.#settings.maxPendingSends) {
      throw new ClientError(
        'TOO_MANY_SENDS',
        `Nothing was sent: ${this.#pending} sends are already waiting for the broker`,
      );
    }
  }

  #settled(): void {
    if (--this.#pending === 0) this.#finished.wakeAll();
  }
}

/** The option `routing` has gone into the destination, and is none of a message's. */
function withoutRouting(options: SendOptions): SendOptions & { routing: undefined } {
  return { ...options, routing: undefined };
}
