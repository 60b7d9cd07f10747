import { once } from 'node:events';
import { createServer } from 'node:net';
import { createServer as createTlsServer } from 'node:tls';
import { FramedSocket, openSocket } from '../../../server/transport/index.js';
import { certificates } from '../../support/certificates.js';
import { listen, onCleanUp } from './helpers.js';

export const ping = (connectionTtl = 1) => ({ packet: 'Ping', channel: 0, connectionTtl });
export const PING_BYTES = 21;

/** A frame of an unassigned type, `size` bytes in all, whose content tells its number. */
export const blob = (number: number, size: number) => ({
  packet: 'Opaque',
  channel: number,
  code: 1,
  payload: Buffer.alloc(size - 13, `${number},`),
});

export async function socketPair(secure = false) {
  const { cert, key } = secure ? certificates().server : {};
  const server = secure ? createTlsServer({ cert, key }) : createServer();
  const { address } = await listen(server);
  const accepted = once(server, secure ? 'secureConnection' : 'connection');
  const near = await openSocket({
    ...address,
    tls: secure ? { ca: certificates().authority.cert } : undefined,
  });
  const [far] = await accepted;
  return { near, far };
}

/** Wraps a socket, and records what it delivers. */
export function frame(socket, options = {}) {
  const packets = [];
  const closes = [];
  const framed = new FramedSocket(socket, {
    ...options,
    onPacket(packet, frameBytes) {
      packets.push(packet);
      options.onPacket?.(packet, frameBytes, framed);
    },
    onClose: (error) => closes.push(error),
  });
  onCleanUp(() => framed.destroy());
  return { framed, packets, closes };
}

/** Sends numbered frames until the kernel takes no more, and returns how many. */
export async function fill(framed: FramedSocket, size = 20_000) {
  let count = 0;
  do {
    for (let burst = 0; burst < 100; burst++) framed.send(blob(count++, size));
    for (let turn = 0; turn < 5; turn++) await new Promise(setImmediate);
  } while (!framed.needsDrain);
  // The kernel may still grow its buffers a little.
  for (let extra = 0; extra < 8_000_000; extra += size) framed.send(blob(count++, size));
  return count;
}
