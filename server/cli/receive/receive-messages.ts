import { CorewireError } from '../../../codec/errors.js';
import { quote } from '../../../schemas/json/errors.js';
import type { Settings } from '../../../schemas/settings/settings.js';
import type { Client, Consumer, Delivery } from '../../client/index.js';
import { destinationCacheOf } from '../../client/routing/destination-cache.js';
import { reconnectorOf } from '../../client/client.js';
import { withClient } from '../broker-access.js';
import { printNotice } from '../terminal/exit.js';
import { Progress } from '../terminal/progress.js';
import { loadReceiveContext } from './receive-context.js';
import type { ReceiveFlags } from './receive-flags.js';
import { MessageOutput } from './receive-output.js';
import { onStopSignal } from '../terminal/stop-signal.js';

/** Acks overlap the output, since each waits for the broker's disk. */
const MAX_PENDING_ACKS = 256;

interface Plan {
  count: number;
  waitMs: number;
  signal: AbortSignal;
  print: (delivery: Delivery) => Promise<void>;
}

export async function receiveMessages(queue: string, flags: ReceiveFlags, settings: Settings): Promise<void> {
  const { follow, filter, create, count = follow ? Infinity : 1, waitMs = follow ? Infinity : 0 } = flags;
  const context = await loadReceiveContext(settings, queue, flags.decodeBytes);
  await withClient(settings, async (client) => {
    client.on('consumerClosed', (_queue, warning) => printNotice(`warning: ${warning}`));
    if (create) await createIfMissing(client, queue);
    const stop = new AbortController();
    onStopSignal(() => stop.abort());
    const progress = new Progress('received', { hidden: process.stdout.isTTY });
    const output = new MessageOutput(progress);
    const print = async (delivery: Delivery): Promise<void> => {
      await (flags.body ? output.body(delivery, count === 1) : output.json(delivery, context));
      progress.messages++;
    };
    // Fetching ahead would keep messages from other consumers for nothing.
    const consumer = client.consume(queue, { filter, create, windowBytes: count === 1 ? 0 : undefined });
    try {
      await printAndAck(consumer, { count, waitMs, signal: stop.signal, print });
    } catch (error) {
      // A reader such as `head` that has seen enough is no failure.
      if ((error as NodeJS.ErrnoException).code === 'EPIPE') return;
      throw error;
    } finally {
      progress.end();
    }
    if (progress.messages === 0 && !(follow && stop.signal.aborted)) {
      throw new CorewireError('NO_MESSAGE', `No message came from ${quote(queue)}`);
    }
  });
}

/** A consumer would create it too, but in silence, and the name may be misspelt. */
async function createIfMissing(client: Client, queue: string): Promise<void> {
  if (await client.queryQueue(queue)) return;
  await destinationCacheOf(await reconnectorOf(client).ready()).provideQueue(queue);
  printNotice(`there was no queue ${quote(queue)}, so it was created; --no-create prevents that`);
}

async function printAndAck(consumer: Consumer, { count, waitMs, signal, print }: Plan): Promise<void> {
  const acks: Promise<void>[] = [];
  const ackFailure = new AbortController();
  const ended = AbortSignal.any([signal, ackFailure.signal]);
  try {
    for (let taken = 0; taken < count && !ended.aborted; taken++) {
      const delivery = await consumer.receive({ waitMs, signal: ended }).catch((error: unknown) => {
        if (!ended.aborted) throw error;
      });
      if (!delivery) break;
      await print(delivery);
      const ack = delivery.ack().catch((error: unknown) => ackFailure.abort(error));
      if (acks.push(ack) >= MAX_PENDING_ACKS) await acks.shift();
    }
  } finally {
    await Promise.all(acks);
  }
  if (ackFailure.signal.aborted) {
    const cause = ackFailure.signal.reason as Error;
    const message = `A message was printed, but may be delivered again, since its ack failed: ${cause.message}`;
    throw new CorewireError('OUTCOME_UNKNOWN', message, { cause });
  }
}
