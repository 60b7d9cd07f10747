import { connect } from 'corewire';
import type { Client } from 'corewire/client';
import { ActiveMQBuffer } from 'corewire/codec';
import { createGateway } from 'corewire/gateway';
import { startEmbeddedBroker } from 'corewire/testing';

async function main(): Promise<Client> {
  await using broker = await startEmbeddedBroker();
  await using client = await connect(broker.url);
  await using worker = client.work<{ order: number }>('quotes', ({ body, headers }) =>
    client.send(headers.replyTo ?? '', { price: body.order / 2 }, { correlationId: headers.correlationId }),
  );
  worker.on('error', console.error);
  const { body } = await client.request<{ price: number }>('quotes', { order: 19 });
  await client.send('prices', body);
  {
    await using consumer = client.consume<{ price: number }>('prices');
    console.log((await consumer.receive({ waitMs: 30_000 }))?.body.price);
  }
  console.log((await client.queryQueue('prices'))?.consumerCount);
  return client;
}
void main().then((client) => console.log(client.isConnected));

export async function mistakes(client: Client) {
  // @ts-expect-error: a size is a number
  ActiveMQBuffer.fixed('8');
  // @ts-expect-error: a URL is a string
  await connect(61616);
  // @ts-expect-error: there is no such setting
  await createGateway({ prot: 8080 });
  // @ts-expect-error: a port is a number
  await startEmbeddedBroker({ port: '0' });
  // @ts-expect-error: the body has no such field
  for await (const { body } of client.consume<{ price: number }>('prices')) console.log(body.order);
}
