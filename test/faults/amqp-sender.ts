import rhea, { type Connection, type Message, type Sender } from 'rhea';
import type { Entry, Outcome } from './ledger.js';
import type { Random } from './random.js';

/** A filter for the messages that the broker cannot convert for a Core consumer. */
export const WITHOUT_CORE_FORM = 'odd = true';
export const WITH_CORE_FORM = 'odd IS NULL';

const ODD_MESSAGES: Message[] = [
  { body: { order: 7, lines: [{ sku: 'a' }] }, application_properties: { odd: true } },
  { body: 'text', application_properties: { odd: true, placedAt: new Date(0) } },
];
const PATIENCE_MS = 10_000;

/** An AMQP application that sends straight to the broker. After a failure it tries the next port. */
export class AmqpSender {
  confirmedWithoutCoreForm = 0;
  readonly #ports: number[];
  readonly #login: { user: string; password: string };
  readonly #queue: string;
  #link: { connection: Connection; sender: Sender } | undefined;
  #dials = 0;
  #settle: ((outcome: Outcome) => void) | undefined;

  constructor(ports: number[], login: { user: string; password: string }, queue: string) {
    this.#ports = ports;
    this.#login = login;
    this.#queue = queue;
  }

  /** One at a time. */
  send({ number, body }: Entry): Promise<Outcome> {
    return this.#transfer({ message_id: `amqp-${number}`, body });
  }

  async sendWithoutCoreForm(random: Random): Promise<void> {
    if ((await this.#transfer(random.pick(ODD_MESSAGES))) === 'confirmed') this.confirmedWithoutCoreForm++;
  }

  /** The next send connects again. */
  close(): void {
    const link = this.#link;
    this.#link = undefined;
    link?.connection.close();
    this.#settle?.('unknown');
  }

  async #transfer(message: Message): Promise<Outcome> {
    const { sender } = (this.#link ??= this.#dial());
    const timer = setTimeout(() => this.close(), PATIENCE_MS);
    const outcome = await new Promise<Outcome>((resolve) => {
      this.#settle = resolve;
      sender.send({ ...message, durable: true });
    });
    clearTimeout(timer);
    return outcome;
  }

  #dial(): { connection: Connection; sender: Sender } {
    const port = this.#ports[this.#dials++ % this.#ports.length]!;
    const { user: username, password } = this.#login;
    const container = rhea.create_container();
    const connection = container.connect({ host: '127.0.0.1', port, username, password, reconnect: false });
    const sender = connection.open_sender({ target: { address: this.#queue, capabilities: ['queue'] } });
    const isCurrent = (): boolean => this.#link?.sender === sender;
    container.on('accepted', () => isCurrent() && this.#settle?.('confirmed'));
    for (const failure of [
      'rejected',
      'released',
      'sender_close',
      'connection_close',
      'disconnected',
      'error',
    ])
      container.on(failure, () => isCurrent() && this.close());
    return { connection, sender };
  }
}
