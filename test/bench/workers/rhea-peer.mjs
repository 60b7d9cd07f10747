import { once } from 'node:events';
import rhea from 'rhea';
import { gatheringSocket } from './gathering-socket.mjs';

const CREDIT_WINDOW = 2000;
const SESSION_BUFFER = 65_536;

export async function connectPeer(url) {
  const connection = rhea.connect({
    reconnect: false,
    session_buffer_size: SESSION_BUFFER,
    connection_details: () => ({ connect: (_port, _host, _options, done) => gatheringSocket(url, done) }),
  });
  await once(connection, 'connection_open');
  const senders = new Map();

  function openSender(queue) {
    const sender = connection.open_sender({ target: { address: queue, capabilities: ['queue'] } });
    sender.on('accepted', ({ delivery }) => delivery.waiter.resolve());
    sender.on('rejected', ({ delivery }) =>
      delivery.waiter.reject(new Error('The broker rejected a message')),
    );
    senders.set(queue, sender);
    return sender;
  }

  function send(queue, { body, properties }) {
    const sender = senders.get(queue) ?? openSender(queue);
    const delivery = sender.send({
      durable: true,
      application_properties: properties,
      body: typeof body === 'string' ? body : rhea.message.data_section(body),
    });
    return new Promise((resolve, reject) => (delivery.waiter = { resolve, reject }));
  }

  return {
    send,
    /** Not atomic: rhea has no API for transactions. */
    sendBatch: (queue, messages) => Promise.all(messages.map((message) => send(queue, message))),
    /** Gives a function that detaches, which takes a round trip. */
    subscribe(queue, onMessage) {
      const receiver = connection.open_receiver({
        source: { address: queue, capabilities: ['queue'] },
        credit_window: CREDIT_WINDOW,
        autoaccept: false,
      });
      receiver.on('message', ({ message, delivery }) =>
        onMessage(message.body.content ?? message.body, message.application_properties, delivery),
      );
      return () => {
        receiver.close();
        return once(receiver, 'receiver_close');
      };
    },
    /** Not confirmed: outside a transaction, the broker does not say when an ack is stored. */
    ack(deliveries) {
      for (const delivery of deliveries) delivery.accept();
    },
  };
}
