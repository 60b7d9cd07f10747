import { EventEmitter } from 'node:events';
import { FrameDecoder, Header, type Packet } from '../../codec/index.js';
import type { Link } from './world/link.js';
import type { World } from './world/world.js';

/** The property that tells which of the ledger's messages one is. */
export const NUMBER = 'n';

/** A message that the broker has sent to a consumer, which has not acked it. */
export interface Held {
  consumer: WireConsumer;
  number: number | undefined;
  bytes: number;
  group: string | undefined;
  deliveryCount: number;
  /** Whether the consumer had been given its group before. */
  isFollower: boolean;
  /** Whether a caller has had it. */
  isSeen: boolean;
}

export interface WireConsumer {
  link: Link;
  channel: unknown;
  host: string;
  queue: string;
  filter: string | null;
  /** By the broker's id, in the order of delivery. */
  held: Map<unknown, Held>;
  groups: Set<string>;
  isOpen: boolean;
}

interface WireEvents {
  packet: [packet: Packet, link: Link];
  opened: [WireConsumer];
  dispatched: [WireConsumer, Held];
  /** `isLost` unless its client closed it. */
  closed: [WireConsumer, isLost: boolean];
}

/** Reads every link at the broker's end. It writes the packets to the trace, and follows the consumers. */
export class Wire extends EventEmitter<WireEvents> {
  /** The open ones, without browsers. */
  readonly consumers = new Set<WireConsumer>();

  /** Of each session, by its name. */
  readonly channels = new Map<string, unknown>();

  constructor(private readonly world: World) {
    super();
    this.setMaxListeners(0);
    world.network.on('link', (link) => this.#tap(link));
  }

  consumersOf(queue: string, host?: string): WireConsumer[] {
    return [...this.consumers].filter((each) => each.queue === queue && (host ?? each.host) === each.host);
  }

  #tap(link: Link): void {
    const consumers = new Map<string, WireConsumer>();
    const reader = (arrow: string) => {
      const decoder = new FrameDecoder({ lendsPieces: true });
      return (bytes: Buffer) => {
        decoder.push(bytes);
        for (let packet; (packet = decoder.next());) {
          if (packet.packet !== 'Ping')
            this.world.log(link.host, arrow + packet.packet, () => describe(packet));
          this.#follow(link, consumers, packet, decoder.frameBytes);
          this.emit('packet', packet, link);
        }
      };
    };
    this.world.log(link.host, 'connects');
    link.tap = {
      serverRead: reader('  > '),
      serverWrote: reader('  < '),
      serverClosed: () => {
        this.world.log(link.host, 'is gone, as the broker sees it');
        for (const consumer of consumers.values()) this.#close(consumer, true);
      },
    };
  }

  #follow(link: Link, consumers: Map<string, WireConsumer>, packet, frameBytes: number): void {
    const { channel, consumerId } = packet;
    if (packet.packet === 'SessionClose')
      for (const each of consumers.values()) if (each.channel === channel) this.#close(each, false);
    if (packet.sessionChannel !== undefined) this.channels.set(packet.name, packet.sessionChannel);
    if (consumerId === undefined) return;
    const key = `${channel} ${consumerId}`;
    if (packet.packet === 'CreateConsumer' && !packet.browseOnly) {
      const { queueName: queue, filter } = packet;
      const consumer = {
        link,
        channel,
        host: link.host,
        queue,
        filter,
        held: new Map(),
        groups: new Set<string>(),
        isOpen: true,
      };
      consumers.set(key, consumer);
      this.consumers.add(consumer);
      this.emit('opened', consumer);
    }
    const consumer = consumers.get(key);
    if (consumer === undefined) return;
    switch (packet.packet) {
      case 'Receive':
      case 'ReceiveLarge':
        return this.#dispatch(consumer, packet, frameBytes + Number(packet.bodySize ?? 0));
      case 'Acknowledge':
        for (const id of consumer.held.keys()) if (consumer.held.delete(id) && id === packet.messageId) break;
        return;
      case 'IndividualAcknowledge':
      case 'Expire':
        return void consumer.held.delete(packet.messageId);
      case 'CloseConsumer':
      case 'DisconnectConsumer':
        return this.#close(consumer, packet.packet === 'DisconnectConsumer');
    }
  }

  #dispatch(consumer: WireConsumer, { message, deliveryCount }, bytes: number): void {
    const { properties } = message;
    if (properties.has(Header.forcedDelivery) || !consumer.isOpen) return;
    const group = properties.get(Header.groupId) ?? undefined;
    const isFollower = consumer.groups.has(group);
    const held = {
      consumer,
      number: properties.get(NUMBER),
      bytes,
      group,
      deliveryCount,
      isFollower,
      isSeen: false,
    };
    if (group !== undefined) consumer.groups.add(group);
    consumer.held.set(message.id, held);
    this.emit('dispatched', consumer, held);
  }

  #close(consumer: WireConsumer, isLost: boolean): void {
    if (!this.consumers.delete(consumer)) return;
    consumer.isOpen = false;
    this.emit('closed', consumer, isLost);
  }
}

const SHOWN =
  'consumerId queueName filter address credits sequence messageId deliveryCount bodySize code'.split(' ');

function describe(packet): string {
  const { channel, message } = packet;
  const parts = SHOWN.filter((name) => packet[name] != null).map((name) => `${name}=${packet[name]}`);
  if (packet.browseOnly) parts.push('browser');
  if (typeof message === 'string') parts.push(message);
  else if (message?.properties.has(Header.forcedDelivery)) parts.push('marker');
  else if (message) {
    const group = message.properties.get(Header.groupId) ?? '';
    parts.push(`#${message.properties.get(NUMBER) ?? '?'} id=${message.id} ${message.address} ${group}`);
  }
  return `[${channel ?? ''}] ${parts.join(' ')}`;
}
