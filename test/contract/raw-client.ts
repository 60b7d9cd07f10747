import { randomBytes, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import {
  Channel,
  CoreMessage,
  Header,
  LATEST_VERSION,
  PACKETS,
  RoutingType,
  type DeclaredPacket,
  type PacketBody,
  type PacketName,
  type ValueInput,
  type Xid,
} from '../../codec/index.js';
import { FramedSocket } from '../../server/transport/index.js';
import { until, within } from '../support/until.js';

export type Fields<Name extends PacketName> = Partial<Omit<PacketBody<Name>, 'packet'>>;
export type Arrival<Name extends PacketName = PacketName> = DeclaredPacket<Name> & { frameBytes: number };
export type Delivery = Arrival<'Receive'>;

/** Packets that answer no request. */
const PUSHED = /^(Receive|ProducerCredits|Disconnect|PacketsConfirmed)/;

/** An Exception packet, or an XaResponse that reports an error. */
export class Refused extends Error {
  constructor(
    readonly code: number,
    readonly reply: Arrival<'Exception' | 'XaResponse'>,
  ) {
    super(`Refused with ${code}: ${reply.message}`);
  }
}

export async function refusal(request: Promise<unknown>): Promise<Refused> {
  const outcome = await request.catch((error) => error);
  if (outcome instanceof Refused) return outcome;
  throw outcome instanceof Error ? outcome : new Error('The broker accepted the request');
}

export async function codeOf(request: Promise<unknown>): Promise<number> {
  return (await refusal(request)).code;
}

/** Sends packets as they are given, with the declared default for each field left out. */
export class RawChannel {
  /** Pushed packets that no test has taken yet. */
  readonly inbox: Arrival[] = [];
  readonly #pending: { resolve(reply: Arrival): void; reject(error: Error): void }[] = [];

  constructor(
    readonly socket: FramedSocket,
    readonly id: number,
  ) {}

  post<Name extends PacketName>(packet: Name, fields: Fields<Name> = {}): void {
    const defaults = PACKETS.get(packet)!.entries.map(([name, field]) => [name, field.fallback()]);
    const required = PACKETS.get(packet)!
      .extensions.filter((extension) => extension.required)
      .flatMap(({ entries }) => entries.map(([name, field]) => [name, field.fallback()]));
    this.socket.send({
      ...Object.fromEntries([...defaults, ...required]),
      ...fields,
      packet,
      channel: this.id,
    });
  }

  /** Replies come in the order of their requests. */
  call<Reply extends PacketName = PacketName, Name extends PacketName = PacketName>(
    packet: Name,
    fields: Fields<Name> = {},
  ): Promise<Arrival<Reply>> {
    this.post(packet, fields);
    const reply = new Promise<Arrival>((resolve, reject) => this.#pending.push({ resolve, reject }));
    return within(reply, `the reply to ${packet}`) as Promise<Arrival<Reply>>;
  }

  /** Takes the first pushed packet of this kind, waiting for it if need be. */
  async take<Name extends PacketName>(
    packet: Name,
    test: (arrival: Arrival<Name>) => boolean = () => true,
  ): Promise<Arrival<Name>> {
    const matches = (each: Arrival) => each.packet === packet && test(each as Arrival<Name>);
    const found = await until(() => this.inbox.find(matches), packet);
    return this.inbox.splice(this.inbox.indexOf(found), 1)[0] as Arrival<Name>;
  }

  receive(arrival: Arrival): void {
    const pending = PUSHED.test(arrival.packet) ? undefined : this.#pending.shift();
    if (!pending) this.inbox.push(arrival);
    else if (arrival.packet === 'Exception') pending.reject(new Refused(arrival.code, arrival));
    else if (arrival.packet === 'XaResponse' && arrival.error) {
      pending.reject(new Refused(arrival.responseCode, arrival));
    } else pending.resolve(arrival);
  }

  fail(): void {
    for (const pending of this.#pending.splice(0)) pending.reject(new Error('The connection closed'));
  }
}

export interface Outgoing extends Partial<
  Pick<CoreMessage, 'priority' | 'expiration' | 'timestamp' | 'userId'>
> {
  routing?: keyof typeof RoutingType | null;
  properties?: Record<string, ValueInput>;
}

export function message(address: string, text: string, options: Outgoing = {}): CoreMessage {
  const { routing = 'anycast', properties = {}, ...headers } = options;
  const built = Object.assign(new CoreMessage().setText(text), { address }, headers);
  if (routing) built.properties.set(Header.routingType, RoutingType[routing], 'byte');
  for (const [name, value] of Object.entries(properties)) built.properties.set(name, value);
  return built;
}

export function newXid(): Xid {
  return { formatId: 1, globalTransactionId: randomBytes(16), branchQualifier: Buffer.of(1) };
}

export const texts = (deliveries: Delivery[]) => deliveries.map(({ message }) => message.readText());
/** `a1` is the first delivery of the text `a`. */
export const counted = (deliveries: Delivery[]) =>
  deliveries.map(({ message, deliveryCount }) => `${message.readText()}${deliveryCount}`);

export class RawSession extends RawChannel {
  #lastId = 0;

  send(address: string, text: string, options?: Outgoing) {
    return this.call('Send', { message: message(address, text, options), correlationId: ++this.#lastId });
  }

  async sendAll(address: string, bodies: Iterable<string>, options?: Outgoing): Promise<void> {
    await Promise.all([...bodies].map((text) => this.send(address, text, options)));
  }

  /** Leaves the message unfinished unless `finish` is true. */
  async sendLarge(
    address: string,
    body: Buffer,
    { finish = true, pieceBytes = 100_000 } = {},
  ): Promise<void> {
    this.post('SendLarge', { message: message(address, '') });
    for (let at = 0; at < body.length; at += pieceBytes) {
      this.post('SendContinuation', {
        body: body.subarray(at, at + pieceBytes),
        continues: true,
        requiresResponse: false,
      });
    }
    if (finish) await this.call('SendContinuation', { bodySize: body.length, correlationId: ++this.#lastId });
  }

  createQueue(queueName: string, fields: Fields<'CreateQueueV2'> = {}) {
    const nulls = { exclusive: null, lastValue: null };
    return this.call('CreateQueueV2', { address: queueName, queueName, ...nulls, ...fields });
  }

  subscribe(address: string, queueName: string, filter: string | null = null) {
    return this.createQueue(queueName, { address, filter, routingType: RoutingType.multicast });
  }

  queryQueue(queueName: string): Promise<Arrival<'QueueQueryResponseV3'>> {
    return this.call('QueueQuery', { queueName });
  }

  queryAddress(address: string): Promise<Arrival<'BindingQueryResponseV5'>> {
    return this.call('BindingQuery', { address });
  }

  async untilCount(queueName: string, count: number): Promise<void> {
    await until(
      async () => (await this.queryQueue(queueName)).messageCount === count,
      `${count} in ${queueName}`,
    );
  }

  /** Without `credits`, there is no limit. */
  async consume(queueName: string, options: Fields<'CreateConsumer'> & { credits?: number } = {}) {
    const { credits = -1, ...fields } = options;
    const consumer = new RawConsumer(this, ++this.#lastId);
    const created = this.call('CreateConsumer', { ...fields, queueName, consumerId: consumer.id });
    if (credits !== 0) consumer.credit(credits);
    await created;
    return consumer;
  }

  /** What a new consumer would get now. It is all put back. */
  async peek(queueName: string, fields?: Fields<'CreateConsumer'>): Promise<Delivery[]> {
    const consumer = await this.consume(queueName, fields);
    const deliveries = await consumer.drain();
    await consumer.close();
    return deliveries;
  }
}

export class RawConsumer {
  #sequence = 0;

  constructor(
    readonly session: RawSession,
    readonly id: number,
  ) {}

  credit(credits: number): void {
    this.session.post('ConsumerCredits', { consumerId: this.id, credits });
  }

  next<Name extends 'Receive' | 'ReceiveLarge' | 'ReceiveContinuation' = 'Receive'>(
    packet = 'Receive' as Name,
  ) {
    return this.session.take(packet, (arrival) => this.#isMine(arrival as Arrival));
  }

  /** Forces a delivery, and takes what came before the marker. */
  async drain(): Promise<Delivery[]> {
    const sequence = BigInt(++this.#sequence);
    this.session.post('ForceDelivery', { consumerId: this.id, sequence });
    const deliveries: Delivery[] = [];
    for (;;) {
      const delivery = await this.next();
      if (delivery.message.properties.get(Header.forcedDelivery) === sequence) return deliveries;
      deliveries.push(delivery);
    }
  }

  async readBody(): Promise<Buffer> {
    const pieces = [await this.next('ReceiveContinuation')];
    while (pieces.at(-1)!.continues) pieces.push(await this.next('ReceiveContinuation'));
    return Buffer.concat(pieces.map(({ body }) => body));
  }

  ack(
    { message }: { message: CoreMessage },
    packet: 'Acknowledge' | 'IndividualAcknowledge' = 'IndividualAcknowledge',
  ) {
    return this.session.call(packet, { consumerId: this.id, messageId: message.id });
  }

  close() {
    return this.session.call('CloseConsumer', { consumerId: this.id });
  }

  #isMine(arrival: Arrival): boolean {
    return 'consumerId' in arrival && arrival.consumerId === this.id;
  }
}

export class RawClient {
  readonly socket: FramedSocket;
  readonly control: RawChannel;
  readonly #channels = new Map<number, RawChannel>();
  #nextChannel: number = Channel.firstSession;

  static async connect(port: number, version = LATEST_VERSION): Promise<RawClient> {
    const socket = connect({ port, host: '127.0.0.1', noDelay: true });
    await once(socket, 'connect');
    return new RawClient(socket, version);
  }

  private constructor(socket: Socket, version: number) {
    this.socket = new FramedSocket(socket, {
      decoder: { handshake: 'none', version },
      onPacket: (packet, frameBytes) => {
        if ('channel' in packet)
          this.#channels.get(Number(packet.channel))?.receive({ ...packet, frameBytes } as Arrival);
      },
      onClose: () => this.#channels.forEach((channel) => channel.fail()),
    });
    this.socket.send({ packet: 'Handshake' });
    this.control = this.#open(new RawChannel(this.socket, Channel.ping));
    this.#open(new RawChannel(this.socket, Channel.sessions));
  }

  /** A started session that commits sends and acks at once, unless `fields` says otherwise. */
  async session(fields: Fields<'CreateSession'> = {}): Promise<RawSession> {
    const session = this.#open(new RawSession(this.socket, this.#nextChannel++));
    const request = {
      name: randomUUID(),
      sessionChannel: session.id,
      version: this.socket.version,
      ...fields,
    };
    await this.#channels.get(Channel.sessions)!.call('CreateSession', request);
    session.post('SessionStart');
    return session;
  }

  #open<Opened extends RawChannel>(channel: Opened): Opened {
    this.#channels.set(channel.id, channel);
    return channel;
  }
}
