// Receives with no flow control, and decodes only the messages that it acks. Its rate is the broker's own limit.
import { randomUUID } from 'node:crypto';
import { connect } from 'node:net';
import { Channel, encodeFrame, FrameDecoder, LATEST_VERSION } from '../../../dist/codec/index.js';

const RECEIVE = 75;
const READ_BUFFER = Buffer.alloc(256 * 1024);
const channel = Channel.firstSession;
const consumerId = 1;

export function countFrames(url, { queue, count, inFlight }) {
  const { hostname: host, port } = new URL(url);
  const decoder = new FrameDecoder({ handshake: 'none' });
  const write = (packet) => socket.write(encodeFrame({ channel, consumerId, ...packet }));
  let received = 0;

  function onPacket(packet) {
    if (packet.packet === 'Exception') socket.destroy(new Error(packet.message));
    else if (packet.packet === 'NullResponse') socket.end();
    else if (packet.packet === 'CreateSessionResponse') {
      write({ packet: 'SessionStart' });
      write({ packet: 'CreateConsumer', queueName: queue, requiresResponse: true });
      write({ packet: 'ConsumerCredits', credits: -1 });
    } else if (packet.packet === 'Receive') {
      write({ packet: 'Acknowledge', messageId: packet.message.id, requiresResponse: false });
      if (received === count) write({ packet: 'SessionClose' });
    }
  }

  function callback(length) {
    decoder.push(READ_BUFFER.subarray(0, length));
    for (let frame; (frame = decoder.peek());) {
      if (frame[4] === RECEIVE && ++received % inFlight > 0 && received < count) decoder.skip();
      else onPacket(decoder.next());
    }
  }

  const socket = connect({ host, port, noDelay: true, onread: { buffer: READ_BUFFER, callback } });
  write({ packet: 'Handshake' });
  const session = {
    name: randomUUID(),
    sessionChannel: channel,
    version: LATEST_VERSION,
    autoCommitAcks: true,
  };
  write({ packet: 'CreateSession', channel: Channel.sessions, ...session });
  return new Promise((resolve, reject) => socket.once('close', resolve).once('error', reject));
}
