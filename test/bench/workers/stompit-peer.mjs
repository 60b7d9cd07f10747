import { promisify } from 'node:util';
import stompit from 'stompit';
import { gatheringSocket } from './gathering-socket.mjs';

const WINDOW_BYTES = 1 << 20;

export async function connectPeer(url) {
  const client = await promisify(stompit.connect)({
    connect: (_options, done) => gatheringSocket(url, done),
  });
  // The broker keeps a session for each transaction id, so reusing ids spares it new ones.
  const idleTransactions = [];
  let transactions = 0;

  function write(queue, { body, properties }, transaction, options) {
    const headers = { ...properties, destination: queue, persistent: 'true', transaction };
    client.send(headers, options).end(body);
  }

  return {
    send: (queue, message) => new Promise((onReceipt) => write(queue, message, undefined, { onReceipt })),
    async sendBatch(queue, messages) {
      const transaction = idleTransactions.pop() ?? `batch-${transactions++}`;
      client.sendFrame('BEGIN', { transaction }).end();
      for (const message of messages) write(queue, message, transaction);
      await new Promise((onReceipt) => client.sendFrame('COMMIT', { transaction }, { onReceipt }).end());
      idleTransactions.push(transaction);
    },
    subscribe(queue, onMessage) {
      const headers = { destination: queue, ack: 'client-individual', 'consumer-window-size': WINDOW_BYTES };
      client.subscribe(headers, (error, frame) => {
        if (error) throw error;
        frame.readString('utf-8', (error, body) => {
          if (error) throw error;
          onMessage(body, frame.headers, frame);
        });
      });
    },
    /** Frames are handled in order, so a receipt for the last covers them all. */
    ack(frames) {
      for (const frame of frames.slice(0, -1)) client.ack(frame);
      return new Promise((onReceipt) => client.ack(frames.at(-1), {}, { onReceipt }));
    },
  };
}
