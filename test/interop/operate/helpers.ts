import rhea, { type Message } from 'rhea';
import type { Client } from '../../../server/client/index.js';
import { queuePath, type Answer, type GatewayCaller } from '../../support/gateway.js';
import { until } from '../../support/until.js';
import { sendAmqp as sendAmqpTo } from '../receive/helpers.js';

export const operate = (
  caller: GatewayCaller,
  queue: string,
  action: string,
  json?: object,
): Promise<Answer> => caller.call('POST', `${queuePath(queue)}/${action}`, { json });

export async function browse(caller: GatewayCaller, queue: string, query = '') {
  const answer = await caller.call('GET', `${queuePath(queue)}/messages?${query}`);
  if (!answer.json.messages) throw new Error(`The browse was answered ${answer.status}: ${answer.text}`);
  return answer.json.messages;
}

export const bodiesOn = async (caller: GatewayCaller, queue: string) =>
  (await browse(caller, queue, 'max=1000')).map(({ body }) => body);

export const depthOf = async (client: Client, queue: string) =>
  (await client.queryQueue(queue))?.messageCount;

/** Has the broker dead-letter everything on `queue`, and waits until it has. */
export async function kill(client: Client, queue: string): Promise<void> {
  await client.manage(`queue.${queue}`, 'sendMessagesToDeadLetterAddress', ['']);
  await until(async () => (await depthOf(client, queue)) === 0, 'the dead letters');
}

/** A filter for the shared dead-letter queue. */
export const from = (...queues: string[]): string =>
  `_AMQ_ORIG_QUEUE IN (${queues.map((queue) => `'${queue.replaceAll("'", "''")}'`).join(', ')})`;

export const sendAmqp = (port: number, queue: string, messages: Message[]): Promise<void> =>
  sendAmqpTo({ port }, queue, messages);

export async function receiveAmqp(port: number, queue: string, count: number): Promise<Message[]> {
  const connection = rhea.create_container().connect({ host: '127.0.0.1', port, reconnect: false });
  const messages: Message[] = [];
  connection
    .open_receiver({ source: { address: queue, capabilities: ['queue'] } })
    .on('message', ({ message }) => messages.push(message));
  await until(() => messages.length >= count, 'the AMQP messages');
  connection.close();
  return messages;
}
