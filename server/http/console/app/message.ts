import type { DeadLettersJson } from '../../../../schemas/api/watch.js';
import type { ReceivedMessageJson } from '../../../../schemas/message/index.js';

export type Message = ReceivedMessageJson & { ref: string };
export type State = 'ready' | 'scheduled';

export interface MessagePage {
  messages: Message[];
  next?: string;
  warning?: string;
}

export type Death = Pick<DeadLettersJson['groups'][number], 'origin' | 'cause' | 'reason'>;

export const REASON = 'corewireRejectReason';

/** Where a dead letter came from and why, by the marks that it carries. */
export function deathOf({ properties, brokerProperties = {} }: Message): Death | undefined {
  const origin = brokerProperties._AMQ_ORIG_QUEUE;
  const reason = properties[REASON] ?? brokerProperties[REASON];
  if (typeof origin !== 'string') return undefined;
  if (typeof reason === 'string') return { origin, cause: 'rejected', reason };
  return { origin, cause: brokerProperties._AMQ_ACTUAL_EXPIRY === undefined ? 'undelivered' : 'expired' };
}

export function reasonText({ origin, cause, reason }: Death): string {
  if (cause === 'rejected') return reason || 'Rejected';
  if (cause === 'expired') return 'Expired';
  return origin === undefined ? 'Sent here directly' : 'Delivery failed, no reason given';
}

export const originFilter = (queue: string): string => `_AMQ_ORIG_QUEUE = '${queue.replaceAll("'", "''")}'`;
