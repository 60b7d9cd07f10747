import { randomUUID } from 'node:crypto';
import { BodyType, Header } from '../../../codec/index.js';
import type { CoreMessage } from '../../../codec/index.js';
import { throwIfAborted, WaitQueue, Watchdog } from '../../support/index.js';
import { sendBatch } from './batch.js';
import type { BatchResult } from './batch.js';
import { createMessage, isStream } from './create-message.js';
import type { MessageOptions, Payload } from './create-message.js';
import type { Destination } from '../admin/destination.js';
import { ClientError, closedError } from '../errors.js';
import type { Reconnector } from '../connection/reconnector.js';
import type { CallOptions, ClientSettings } from '../options.js';
import { Producer } from './producer.js';
import type { ProducerContext, SendResult } from './producer.js';
import { Upload } from './upload.js';
import type { BodySource } from './upload.js';

export type SendOptions = MessageOptions & CallOptions;

/** A client's sending side: one producer for each destination in use, and the limit on all of them. */
export class ProducerRegistry {
  readonly #reconnector: Reconnector;
  readonly #settings: ClientSettings;
  readonly #context: ProducerContext;
  readonly #producers = new Map<string, Producer>();
  readonly #finished = new WaitQueue();
  #pending = 0;
  #isFinishing = false;

  constructor(reconnector: Reconnector, settings: ClientSettings) {
    this.#reconnector = reconnector;
    this.#settings = settings;
    this.#context = {
      reconnector,
      settings,
      watchdog: new Watchdog(),
      onSettled: () => this.#settled(),
      onIdle: (producer) => {
        // A late reply can wake a producer that has been replaced.
        const { key } = producer.destination;
        if (this.#producers.get(key) === producer) this.#producers.delete(key);
      },
    };
  }

  send(destination: Destination, payload: Payload, options: SendOptions = {}): Promise<SendResult> {
    if (isStream(payload)) return this.#sendBytes(destination, payload, options);
    return new Promise((resolve, reject) => {
      this.#admit(options.signal);
      const message = this.#protect(createMessage(payload, options));
      const producer = this.#producers.get(destination.key) ?? new Producer(destination, this.#context);
      producer.add(message, options.signal, resolve, reject);
      this.#producers.set(destination.key, producer);
      this.#pending++;
    });
  }

  /** `options.duplicateId` names the batch as a whole. The other options apply to each message. */
  async sendBatch(
    destination: Destination,
    payloads: readonly Payload[],
    options: SendOptions = {},
  ): Promise<BatchResult> {
    if (payloads.length === 0)
      throw new ClientError('INVALID_ARGUMENT', 'A batch needs at least one message');
    const { duplicateId = this.#settings.resend ? randomUUID() : undefined, ...each } = options;
    const messages = payloads.map((payload) => createMessage(payload, each));
    const unnamed = messages.filter(({ properties }) => !properties.has(Header.duplicateId));
    // One repeated id fails the whole transaction, so one id is enough to guard it.
    if (duplicateId !== undefined) unnamed[0]?.properties.set(Header.duplicateId, duplicateId, 'string');
    const repeatMeansStored = unnamed.length === messages.length || messages.length === 1;
    return this.#transact(destination, messages, undefined, repeatMeansStored, options.signal);
  }

  /** `source` is the body as it is on the wire for the type of `headers`. */
  async sendStream(
    destination: Destination,
    headers: CoreMessage,
    source: BodySource,
    options: SendOptions = {},
  ): Promise<BatchResult> {
    const upload = new Upload(source, this.#settings.callTimeout);
    try {
      return await this.#transact(
        destination,
        [createMessage(headers, options)],
        upload,
        true,
        options.signal,
      );
    } finally {
      upload.release();
    }
  }

  /** Takes no more sends, and resolves when none is pending. */
  async finish(): Promise<void> {
    this.#isFinishing = true;
    if (this.#pending > 0) await this.#finished.wait();
  }

  async #sendBytes(destination: Destination, source: BodySource, options: SendOptions): Promise<SendResult> {
    const headers = createMessage(undefined);
    headers.type = BodyType.bytes;
    const { ids, subscriptions, filter } = await this.sendStream(destination, headers, source, options);
    return { id: ids.join(), subscriptions, filter };
  }

  async #transact(
    destination: Destination,
    messages: CoreMessage[],
    source: Upload | undefined,
    repeatMeansStored: boolean,
    signal: AbortSignal | undefined,
  ): Promise<BatchResult> {
    this.#admit(signal);
    this.#pending++;
    try {
      return await sendBatch(this.#reconnector, this.#settings, {
        destination,
        messages,
        source,
        repeatMeansStored,
        signal,
      });
    } finally {
      this.#settled();
    }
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

  #protect(message: CoreMessage): CoreMessage {
    if (this.#settings.resend && !message.properties.has(Header.duplicateId)) {
      message.properties.set(Header.duplicateId, randomUUID());
    }
    return message;
  }

  #settled(): void {
    if (--this.#pending === 0) this.#finished.wakeAll();
  }
}
