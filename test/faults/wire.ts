import { type Direction, startTcpProxy, type TcpProxy } from '../support/tcp-proxy.js';
import { within } from '../support/until.js';

/** Core's packet types. */
export const PacketType = {
  commit: 43,
  xaCommit: 53,
  send: 71,
  sendContinuation: 73,
  receive: 75,
  receiveContinuation: 77,
  individualAck: 81,
} as const;

/** `start` counts from the first byte that the proxy has yet to pass on. */
export interface Frame {
  start: number;
  length: number;
}

const HANDSHAKE_BYTES = 'ARTEMIS'.length;
const LENGTH_BYTES = 4;
const HEAD_BYTES = LENGTH_BYTES + 1;
/** In a delivery, a text follows the channel, the end of the body, a null marker and its own length. */
const TEXT_START = HEAD_BYTES + 8 + 4 + 1 + 4;
/** Enough of the text for its number. */
const DELIVERY_HEAD_BYTES = TEXT_START + 20;
const AIM_LIMIT_MS = 90_000;

/** A proxy that follows Core's frames, so that a fault can strike at a chosen packet. */
export class Wire {
  readonly proxy: TcpProxy;
  readonly #onDelivery: (number: number) => void;
  #aim: { direction: Direction; type: number; strike(frame: Frame): void } | undefined;

  /** `onDelivery` hears the number of each message that the broker sends. */
  constructor(proxy: TcpProxy, onDelivery: (number: number) => void) {
    this.proxy = proxy;
    this.#onDelivery = onDelivery;
    proxy.watch = (direction) => this.#follow(direction);
  }

  /** Calls `strike` just before the next such packet is passed on, and resolves then. */
  at(direction: Direction, type: number, strike: (frame: Frame) => void): Promise<void> {
    const struck = new Promise<void>((resolve) => {
      this.#aim = { direction, type, strike: (frame) => resolve(strike(frame)) };
    });
    return within(struck, `a packet of type ${type}`, AIM_LIMIT_MS);
  }

  #follow(direction: Direction): (chunk: Buffer) => void {
    let skip = direction === 'toServer' ? HANDSHAKE_BYTES : 0;
    let partialHead: Buffer = Buffer.alloc(0);
    return (chunk) => {
      const bytes = partialHead.length > 0 ? Buffer.concat([partialHead, chunk]) : chunk;
      let offset = skip;
      while (offset + HEAD_BYTES <= bytes.length) {
        const length = LENGTH_BYTES + bytes.readUInt32BE(offset);
        const type = bytes[offset + LENGTH_BYTES];
        if (type === PacketType.receive) {
          if (offset + DELIVERY_HEAD_BYTES > bytes.length) break;
          this.#onDelivery(
            parseInt(bytes.toString('utf16le', offset + TEXT_START, offset + DELIVERY_HEAD_BYTES)),
          );
        }
        const start = offset - partialHead.length;
        const aim = this.#aim;
        if (start >= 0 && aim?.direction === direction && aim.type === type) {
          this.#aim = undefined;
          aim.strike({ start, length });
        }
        offset += length;
      }
      skip = Math.max(offset - bytes.length, 0);
      partialHead = bytes.subarray(offset);
    };
  }
}

export async function startWire(port: number, onDelivery: (number: number) => void): Promise<Wire> {
  return new Wire(await startTcpProxy(port), onDelivery);
}
