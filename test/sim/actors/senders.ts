import { createMessage, type Client } from '../../../server/client/index.js';
import type { Send } from '../../faults/ledger.js';
import { numbersOf, outcomeOf, type Tracked } from '../books.js';
import { sizeOf } from '../plan.js';
import type { Actor, Part } from '../scene.js';

/** Makes one attempt. With a key, a repeat of it must store nothing. */
type Transmit = (
  messages: Tracked[],
  key: string | undefined,
) => { host: string; send: () => Promise<unknown> };

export const coreMessageOf = ({ entry, headers }: Tracked) => createMessage(entry.body, headers);

/** Another application, which puts its messages straight into the broker. */
export const brokerSender: Actor = async (part) => {
  const { rig, books, world, started } = part.scene;
  await started;
  const store = ({ entry, headers }: Tracked) => {
    try {
      rig.broker.send(entry.send.queue, { body: entry.body, ...headers });
      return true;
    } catch (error) {
      if (error.code !== 'ADDRESS_FULL') throw error;
      return false;
    }
  };
  await sendAll(part, async (send, messages) => {
    world.log(part.name, `stores ${numbersOf(messages)}`);
    for (const message of messages) while (!store(message)) await world.sleep(500);
    books.sent(send, 'confirmed');
  });
};

/** Sends each attempt to any replica. */
export const gatewaySender: Actor = async (part) => {
  const { scene, lane, dice } = part;
  await scene.started;
  await sendThrough(part, (messages, idempotencyKey) => {
    const { name: host, service } = dice.pick(scene.seats).replica;
    const target = { name: lane.queue, routing: 'anycast', idempotencyKey } as const;
    return { host, send: () => service.ownClient.send(target, messages.map(coreMessageOf)) };
  });
};

export const librarySender: Actor = async (part) => {
  const { scene, lane, dice, name: host } = part;
  const client: Client = await scene.connect(part, { resend: dice.chance(0.5) });
  const usesTransactions = dice.chance(0.3);
  await sendThrough(part, (tracked, duplicateId) => {
    const messages = tracked.map(coreMessageOf);
    const send = () => {
      if (duplicateId === undefined && messages.length === 1) return client.send(lane.queue, messages[0]!);
      if (duplicateId !== undefined || !usesTransactions)
        return client.sendBatch(lane.queue, messages, { duplicateId });
      return client.transaction(async (transaction) => {
        for (const message of messages) await transaction.send(lane.queue, message);
      });
    };
    return { host, send };
  });
};

/** A keyed send is repeated until it is confirmed, and sometimes made twice at once. */
async function sendThrough(part: Part, transmit: Transmit): Promise<void> {
  const { scene, lane, dice, name } = part;
  const { books, world } = scene;
  const keyChance = lane.order !== 'none' && scene.plan.faults > 0 ? 1 : dice.pick([0, 0.3]);
  const underWay: Promise<void>[] = [];

  async function attempt(send: Send, messages: Tracked[], key: string | undefined): Promise<void> {
    const { host, send: request } = transmit(messages, key);
    books.sent(send, outcomeOf(await books.call(name, host, `sends ${numbersOf(messages)}`, request)));
  }

  async function sendOne(send: Send, messages: Tracked[]): Promise<void> {
    if (!dice.chance(keyChance)) return attempt(send, messages, undefined);
    const key = `key ${messages[0]!.entry.number}`;
    for (let pauseMs = 50; ; pauseMs = Math.min(2 * pauseMs, 2000)) {
      const copies = dice.chance(0.15) ? 2 : 1;
      await Promise.all(Array.from({ length: copies }, () => attempt(send, messages, key)));
      if (send.outcome === 'confirmed') return;
      await world.sleep(pauseMs);
    }
  }

  await sendAll(part, (send, messages) => {
    const sent = sendOne(send, messages);
    underWay.push(sent);
    // Only a send that waits for the one before has a place in an order.
    return lane.order === 'none' && underWay.length % 8 !== 0 ? undefined : sent;
  });
  await Promise.all(underWay);
}

/** Spreads the lane's messages over the storm: as one backlog, in a few bursts, or as a trickle. */
async function sendAll(
  { scene, lane, dice }: Part,
  send: (send: Send, messages: Tracked[]) => Promise<void> | void,
) {
  const { books, world, plan } = scene;
  const bursts = plan.theme === 'backlog' ? 1 : dice.pick([1, 2, 4, lane.messages / 3]);
  const batchChance = dice.pick([0, 0.3, 1]);
  const urgentChance = lane.hasPriorities ? dice.pick([0.03, 0.3]) : 0;
  let isPausing = dice.chance(0.5);
  for (let index = 0; index < lane.messages;) {
    if (isPausing) await world.sleep(dice.upTo(plan.stormMs / bursts));
    const leftInRun = lane.groups > 0 ? lane.runLength - (index % lane.runLength) : 8;
    const count = Math.min(dice.chance(batchChance) ? dice.between(1, leftInRun) : 1, lane.messages - index);
    const sizes = Array.from({ length: count }, (_, place) => sizeOf(lane, dice, index + place === 0));
    // One run more than there are groups has no group.
    const run = Math.floor(index / lane.runLength) % (lane.groups + 1);
    const groupId = run < lane.groups ? `${lane.queue}-g${run}` : undefined;
    const priority = dice.chance(urgentChance) ? dice.pick([9, 9, 1]) : 4;
    const opened = books.open(lane, sizes, { groupId, priority });
    const sent = send(
      opened,
      opened.entries.map(({ number }) => books.messages[number]!),
    );
    if (sent) await sent;
    isPausing = dice.chance(index === 0 && bursts > 1 ? 0.5 : ((bursts - 1) * count) / lane.messages);
    index += count;
  }
}
