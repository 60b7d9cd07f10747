import { fstatSync, writeFileSync } from 'node:fs';
import { CorewireError } from '../../../codec/errors.js';
import { toHttpMessage } from '../../../schemas/message/http-message.js';
import type { ReceiveContext } from '../../../schemas/message/message-context.js';
import { receivedToJson } from '../../../schemas/message/message-to-json.js';
import type { Delivery } from '../../client/index.js';
import { escapeControls } from '../../support/terminal-text.js';
import type { Progress } from '../terminal/progress.js';

/** Prints messages. Each call resolves only once the operating system has every byte. */
export class MessageOutput {
  readonly #progress: Progress;
  readonly #isFile = fstatSync(process.stdout.fd).isFile();

  constructor(progress: Progress) {
    this.#progress = progress;
    // A failed write reaches its caller instead, who then leaves the message unacked and disconnects in order.
    process.stdout.removeAllListeners('error').on('error', () => undefined);
  }

  async json(delivery: Delivery, context: ReceiveContext): Promise<void> {
    if (delivery.isStreamed) {
      const size = `The next message has ${delivery.bodyBytes} bytes, more than --max-inline-bytes`;
      throw new CorewireError('BODY_TOO_LARGE', `${size}. It stays on the queue: take it with --body`);
    }
    const json = receivedToJson(delivery.message, { deliveryCount: delivery.deliveryCount }, context);
    await this.#write(`${escapeControls(json)}\n`);
  }

  /** A body that is `alone` in a file or pipe gets no line break after it. */
  async body(delivery: Delivery, alone: boolean): Promise<void> {
    const chunks = delivery.isStreamed
      ? (delivery.stream() as AsyncIterable<Buffer>)
      : [toHttpMessage(delivery.message).body];
    const { isTTY } = process.stdout;
    for await (const chunk of chunks) {
      await this.#write(isTTY ? chunk.toString().replace(/[^\n\t]+/g, escapeControls) : chunk);
    }
    if (isTTY || !alone) await this.#write('\n');
  }

  async #write(data: string | Buffer): Promise<void> {
    this.#progress.add(Buffer.byteLength(data));
    // On a file, process.stdout takes a short write, as a full disk gives, for success.
    if (this.#isFile) {
      writeFileSync(process.stdout.fd, data);
      return;
    }
    await new Promise<void>((resolve, reject) => {
      process.stdout.write(data, (error) => (error ? reject(error) : resolve()));
    });
  }
}
