import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import mqtt, { type IClientOptions, type IPublishPacket } from 'mqtt';
import rhea, { type Message } from 'rhea';
import stompit from 'stompit';
import type { StockArtemis } from '../../support/stock-artemis.js';
import { until } from '../../support/until.js';

const host = '127.0.0.1';

/** Gives the items that are pushed to `arrived`, in order, waiting for each. */
function takerOf<Item>(arrived: Item[], what: string): () => Promise<Item> {
  return () => until(() => arrived.shift(), what) as Promise<Item>;
}

export async function connectAmqp({ port, user, password }: StockArtemis) {
  const connection = rhea
    .create_container()
    .connect({ host, port, username: user, password, reconnect: false });
  await once(connection, 'connection_open');
  return {
    async send(address: string, message: Partial<Message>, capabilities = ['queue']): Promise<void> {
      const sender = connection.open_sender({ target: { address, capabilities } });
      await once(sender, 'sendable');
      sender.send(message as Message);
      await once(sender, 'accepted');
      sender.close();
    },
    /** Without an address, the broker makes a temporary queue. */
    async consume(address?: string) {
      const source = address ? { address, capabilities: ['queue'] } : { address: undefined!, dynamic: true };
      const arrived: Message[] = [];
      const receiver = connection
        .open_receiver({ source })
        .on('message', ({ message }) => arrived.push(message));
      await once(receiver, 'receiver_open');
      return { address: receiver.source.address, next: takerOf(arrived, 'an AMQP message') };
    },
    async close(): Promise<void> {
      connection.close();
      await once(connection, 'connection_close');
    },
  };
}

export async function connectStomp({ port, user, password }: StockArtemis) {
  const connectHeaders = { host: '/', login: user, passcode: password, 'heart-beat': '60000,0' };
  const client = await new Promise<stompit.Client>((resolve, reject) =>
    stompit.connect({ host, port, connectHeaders }, (error, opened) =>
      error ? reject(error) : resolve(opened),
    ),
  );
  const confirmed = (command: string, headers: object, body = '') =>
    new Promise<void>((onReceipt) => client.sendFrame(command, headers, { onReceipt }).end(body));
  return {
    send: (destination: string, body: string, headers: object = {}) =>
      confirmed('SEND', { destination, ...headers }, body),
    async subscribe(destination: string, headers: object = {}) {
      const arrived: { headers: Record<string, string>; body: string }[] = [];
      client.setImplicitSubscription(destination as never, 'auto', (error, frame) => {
        if (!error) void text(frame).then((body) => arrived.push({ headers: frame['headers'], body }));
      });
      await confirmed('SUBSCRIBE', { id: destination, destination, ...headers });
      return takerOf(arrived, 'a STOMP message');
    },
    close: () => new Promise((resolve) => client.disconnect(resolve)),
  };
}

export async function connectMqtt({ port, user, password }: StockArtemis, options: IClientOptions = {}) {
  const login = { username: user, password };
  const client = await mqtt.connectAsync({
    host,
    port,
    protocolVersion: 5,
    reconnectPeriod: 0,
    ...login,
    ...options,
  });
  return {
    publish: (topic: string, payload: string | Buffer, properties: IPublishPacket['properties'] = {}) =>
      client.publishAsync(topic, payload, { qos: 1, properties }),
    async subscribe(topic: string) {
      const arrived: IPublishPacket[] = [];
      client.on('message', (name, _, packet) => name === topic && arrived.push(packet));
      await client.subscribeAsync(topic, { qos: 1 });
      return takerOf(arrived, 'an MQTT message');
    },
    close: () => client.endAsync(),
  };
}
