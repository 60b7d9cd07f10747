import type { Int64 } from '../buffer/int64.js';
import { connectionPackets } from './connection-packets.js';
import { consumerPackets } from './consumer-packets.js';
import type { Declaration, DeclaredValues } from './declare.js';
import { producerPackets } from './producer-packets.js';
import { queuePackets } from './queue-packets.js';
import { sessionPackets } from './session-packets.js';
import { xaPackets } from './xa-packets.js';

/** The declarations by topic, as the protocol reference lists them. */
export const PACKET_GROUPS: Readonly<Record<string, Readonly<Record<string, Declaration>>>> = {
  Connection: connectionPackets,
  Sessions: sessionPackets,
  'Queues and addresses': queuePackets,
  Sending: producerPackets,
  Receiving: consumerPackets,
  XA: xaPackets,
};

type Declarations = typeof connectionPackets &
  typeof sessionPackets &
  typeof queuePackets &
  typeof producerPackets &
  typeof consumerPackets &
  typeof xaPackets;

export type PacketName = keyof Declarations;

export const PACKETS = new Map(
  Object.values(PACKET_GROUPS).flatMap((group) => Object.entries(group)),
) as ReadonlyMap<PacketName, Declaration>;

/** Type codes that pass only between brokers: replication, clustering, quorum votes, federation. */
export const BROKER_TO_BROKER_CODES: ReadonlySet<number> = new Set([
  90, 91, 92, 93, 94, 95, 96, 97, 98, 99, 100, 101, 103, 111, 115, 116, 120, 121, 125, 126, 127, -1, -2, -3,
  -6, -9, -16,
]);

/** A packet's name and fields, without the channel that it travels on. */
export type PacketBody<Name extends PacketName = PacketName> = {
  [Each in Name]: { packet: Each } & DeclaredValues<Declarations[Each]>;
}[Name];

export type DeclaredPacket<Name extends PacketName = PacketName> = PacketBody<Name> & {
  channel: Int64;
  /** Bytes after the last field that we know, kept so that the packet encodes as it came. */
  trailing?: Buffer;
};

/** A broker-to-broker or unknown packet. */
export interface OpaquePacket {
  packet: 'Opaque';
  channel: Int64;
  code: number;
  payload: Buffer;
}

/** The seven bytes with which a client opens. Not a frame, but part of every recording of a client. */
export interface HandshakePacket {
  packet: 'Handshake';
}

export type Packet = DeclaredPacket | OpaquePacket | HandshakePacket;
