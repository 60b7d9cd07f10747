import { Header, type CoreMessage, type PacketBody } from '../../../codec/index.js';
import { Refusal } from '../errors.js';
import { isManagementRequest, managementReply } from './management/requests.js';
import type { Form, MessageStore } from '../queues/message-store.js';
import { sendAtOnce, type ServerTransaction } from '../transactions/server-transaction.js';
import type { BrokerState } from './broker-state.js';

type Request = PacketBody<'Send' | 'SendLarge' | 'SendContinuation' | 'RequestProducerCredits'>;

/** The sending side of a session. */
export class ServerProducer {
  readonly #broker: BrokerState;
  readonly #store: MessageStore;
  readonly #defaultAddress: string | null;
  readonly #reply: (packet: PacketBody) => void;
  /** The large message that is coming in, or the reason why it was given up. */
  #large: CoreMessage | Error | undefined;
  #chunks: Buffer[] = [];
  #chunkBytes = 0;

  constructor(broker: BrokerState, defaultAddress: string | null, reply: (packet: PacketBody) => void) {
    this.#broker = broker;
    this.#store = broker.store;
    this.#defaultAddress = defaultAddress;
    this.#reply = reply;
  }

  handle(request: Request, transaction: ServerTransaction | undefined): void {
    if ('message' in request) request.message.address ??= this.#defaultAddress;
    switch (request.packet) {
      case 'Send':
        this.#send(request.message, 'whole', transaction);
        break;
      case 'SendLarge':
        this.abandon();
        this.#large = request.message;
        break;
      case 'SendContinuation':
        this.#continueLarge(request, transaction);
        break;
      case 'RequestProducerCredits':
        this.#requestCredits(request);
    }
  }

  /** Frees the large message that is coming in. Its remaining pieces fail with `reason`. */
  abandon(reason?: Error): void {
    this.#store.memory.release(this.#chunkBytes);
    this.#large = reason;
    this.#chunks = [];
    this.#chunkBytes = 0;
  }

  close(): void {
    this.abandon();
    this.#store.memory.forgetRequests(this);
  }

  #continueLarge(request: PacketBody<'SendContinuation'>, transaction: ServerTransaction | undefined): void {
    const { body, continues, bodySize = -1 } = request;
    const message = this.#large ?? new Refusal('ILLEGAL_STATE', 'No large message has been started');
    if (message instanceof Error) throw message;
    this.#store.memory.check(body.length);
    this.#store.memory.take(body.length);
    if (body.length > 0) this.#chunks.push(body);
    this.#chunkBytes += body.length;
    if (continues) return;
    message.body = Buffer.concat(this.#chunks);
    if (bodySize >= 0) message.properties.set(Header.largeBodySize, bodySize, 'long');
    this.abandon();
    this.#send(message, 'large', transaction);
  }

  /** A management request is carried out at once. Only its reply waits for the transaction. */
  #send(message: CoreMessage, form: Form, transaction: ServerTransaction | undefined): void {
    if (isManagementRequest(message)) {
      const reply = managementReply(message, this.#broker);
      if (reply.address !== null) this.#send(reply, 'whole', transaction);
    } else if (transaction) transaction.send(message, form);
    else sendAtOnce(this.#store, message, form);
  }

  /** A full `fail` address refuses the credits at once, and still grants them when it has room. */
  #requestCredits({ address: name, credits }: PacketBody<'RequestProducerCredits'>): void {
    const address = this.#store.directory.address(name);
    const grant = (): void => this.#reply({ packet: 'ProducerCredits', address: name, credits });
    const granted = this.#store.memory.requestCredits({ address, owner: this, grant });
    if (!granted && address?.settings.whenFull === 'fail') {
      this.#reply({ packet: 'ProducerCreditsFail', address: name, credits });
    }
  }
}
