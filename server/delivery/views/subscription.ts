import { ExceptionCode } from '../../../codec/index.js';
import { quote } from '../../../schemas/json/errors.js';
import { destinationCacheOf } from '../../client/routing/destination-cache.js';
import { createQueue, deleteQueue, temporaryName } from '../../client/admin/queues.js';
import { perConnection } from '../../client/connection/connection-state.js';
import type { ConnectionState } from '../../client/connection/connection-state.js';
import { BrokerError } from '../../client/index.js';
import type { Client, Consumer, Delivery } from '../../client/index.js';
import { reconnectorOf } from '../../client/client.js';
import { sha256 } from '../../client/producer/duplicate-ids.js';
import { ignore } from '../../support/index.js';
import { refuseOtherRouting } from '../admin/declare.js';
import { guarded, needsGuard } from '../admin/wildcard-guard.js';

/** A temporary queue on a topic, with its consumer. The broker removes it if the connection ends first. */
export interface Subscription {
  readonly queue: string;
  readonly consumer: Consumer;
  /** What had come by the time that the consumer was open. */
  readonly first: Delivery | undefined;
  close(): Promise<void>;
}

const trialsOf = perConnection(() => ({ prefix: `${temporaryName()}.` }));

export async function subscribe(client: Client, topic: string, filter = ''): Promise<Subscription> {
  const state = await reconnectorOf(client).ready();
  const placement = { address: topic, routing: 'multicast' } as const;
  const [mustGuard] = await Promise.all([
    needsGuard(client, topic),
    refuseOtherRouting(client, placement),
    refuseMissing(client, topic),
  ]);
  await checkMayDelete(state, topic);
  const queue = temporaryName();
  const consumer = client.consume(queue, { create: false });
  const close = async (): Promise<void> => {
    await consumer.close().catch(ignore);
    await deleteQueue(state.session, queue).catch(ignore);
    destinationCacheOf(state).forget();
  };
  try {
    const stored = mustGuard ? guarded(filter) : filter || undefined;
    await createQueue(state.session, queue, { ...placement, filter: stored }, 'temporary');
    destinationCacheOf(state).forget();
    return { queue, consumer, first: await consumer.receive(), close };
  } catch (error) {
    await close();
    throw error;
  }
}

/** The broker makes the address of a temporary queue whatever its settings say. */
async function refuseMissing(client: Client, topic: string): Promise<void> {
  const { exists, autoCreateAddresses } = await client.queryAddress(topic);
  if (exists || autoCreateAddresses || /[#*]/.test(topic)) return;
  const message = `The topic ${quote(topic)} does not exist, and is not created on demand`;
  throw new BrokerError(ExceptionCode.ADDRESS_DOES_NOT_EXIST, message);
}

/**
 * A subscription that cannot be deleted would fill up for as long as the connection lasts. So this tries first
 * with one that takes nothing, and whose name is the same at each try.
 */
async function checkMayDelete(state: ConnectionState, topic: string): Promise<void> {
  const trial = trialsOf(state).prefix + sha256(topic).toString('hex', 0, 8);
  await Promise.all([
    createQueue(state.session, trial, { address: topic, routing: 'multicast', filter: '1 = 0' }, 'temporary'),
    deleteQueue(state.session, trial),
  ]);
}
