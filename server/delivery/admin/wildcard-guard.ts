import type { Client, QueueInfo } from '../../client/index.js';
import { narrowed } from '../../client/admin/filters.js';
import { TEMPORARY_PREFIX } from '../../client/admin/queues.js';

/**
 * The broker copies its notifications, management replies and callers' replies to every wildcard subscription
 * that matches their address, and asks for no right to them. This part of a subscription's filter keeps them out.
 * It is stored on the broker, so a later release must still know this text.
 */
const GUARD = `_AMQ_NotifType IS NULL AND _AMQ_OperationSucceeded IS NULL AND AMQAddress NOT LIKE '%${TEMPORARY_PREFIX}%'`;
const DEFAULT_NOTIFICATION_ADDRESS = 'activemq.notifications';

/** Whether a subscription to `topic` could get what is meant for the broker's operators or for other callers. */
export async function needsGuard(client: Client, topic: string): Promise<boolean> {
  const at = topic.search(/[#*]/);
  if (at < 0) return false;
  // Other subscriptions keep the very filter that they were given, which Java and older replicas compare.
  const configured = await client.manage('broker', 'getManagementNotificationAddress').catch(() => undefined);
  // The broker creates its notification address. One that is renamed, and that we may not ask for, could be any.
  if (configured === undefined && !(await client.queryAddress(DEFAULT_NOTIFICATION_ADDRESS)).exists)
    return true;
  const addresses = [DEFAULT_NOTIFICATION_ADDRESS, TEMPORARY_PREFIX, configured];
  // `a.#` matches `a` too.
  const start = topic.slice(0, at).replace(/\.$/, '');
  return (
    start.startsWith(TEMPORARY_PREFIX.slice(0, -1)) ||
    addresses.some((each) => typeof each === 'string' && each.startsWith(start))
  );
}

export function guarded(filter: string): string {
  return narrowed(filter, GUARD);
}

export function isGuarded({ filter }: QueueInfo): boolean {
  return filter?.startsWith(GUARD) ?? false;
}

/** The queue with the filter that its maker asked for. */
export function withoutGuard<Queue extends QueueInfo>(queue: Queue): Queue {
  if (!isGuarded(queue)) return queue;
  return { ...queue, filter: /^ AND \((.*)\n\)$/s.exec(queue.filter?.slice(GUARD.length) ?? '')?.[1] };
}
