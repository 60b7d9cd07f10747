import type { CoreMessage } from '../../../codec/index.js';
import { foreignReadingsOf } from '../../../codec/message/foreign-readings.js';
import { fieldError, quote } from '../../../schemas/json/errors.js';
import { destinationOf } from '../../client/routing/destination.js';
import { splitQueueName } from '../../client/admin/queues.js';
import { checkNameAllowed, isReplyQueue } from '../../delivery/names.js';
import { confineDuplicateId } from '../../delivery/send/keys.js';
import type { Gateway } from '../gateway.js';
import type { Principal } from '../login/caller-identity.js';
import type { Action, Scopes } from './scopes.js';
import { HttpError } from '../response/statuses.js';

/** What a request wants of a name. With `replyTo`, it asks whoever gets a message to send there. */
export type Use = Action | 'replyTo';

/** The last two depend on what the broker has under the name. */
type Verdict = 'allowed' | 'refused' | 'ifTemporary' | 'ifExists';

const VERBS: Record<Use, string> = {
  send: 'send to',
  receive: 'receive from',
  manage: 'manage',
  replyTo: 'ask for a reply at',
};

/** Decides what a name may do. Every name in a request comes through here. */
function decide(scopes: Scopes | undefined, use: Use, name: string): Verdict {
  if (scopes === undefined) return 'allowed';
  const destination = destinationOf(name, 'anycast');
  const { queue, address = queue } = splitQueueName(destination.name);
  const has = (action: Action): boolean =>
    scopes.cover(action, address) && (queue === address || scopes.cover(action, queue));
  if (use === 'receive' || use === 'manage') return has(use) ? 'allowed' : 'refused';
  if (use === 'replyTo' && has('receive')) return 'allowed';
  if (has('send')) {
    // A send creates its queue, which from then on takes a share of what others send to the address.
    const mayRead = (part: string): boolean => scopes.cover('receive', part) || scopes.cover('manage', part);
    return queue !== address && mayRead(queue) && !mayRead(address) ? 'ifExists' : 'allowed';
  }
  // Only those who have read a request know the name of its reply queue, and no right can foresee it.
  if (isReplyQueue(name)) return 'allowed';
  return destination.temporary && destination.routing === 'anycast' ? 'ifTemporary' : 'refused';
}

/** Whether the caller may, whatever the broker has under the name. For lists and receipts. */
export function mayUse({ scopes }: Principal, use: Use, name: string): boolean {
  return decide(scopes, use, name) === 'allowed';
}

/** Throws unless `mayUse`. `role` says what the name is, if it is not the one in the path. */
export function checkMayUse(principal: Principal, use: Use, name: string, role = ''): void {
  if (!mayUse(principal, use, name)) throw forbidden(use, name, role);
}

/** Refuses a name that the caller may not use. It gives a promise only if it must ask the broker. */
export function authorize(
  { scopes, user }: Principal,
  action: Action,
  name: string,
  role = '',
): Promise<void> | undefined {
  const verdict = decide(scopes, action, name);
  if (verdict === 'allowed') return undefined;
  if (verdict === 'refused') throw forbidden(action, name, role);
  return user.client.queryQueue(destinationOf(name, 'anycast').name).then((queue) => {
    if (verdict === 'ifExists') {
      if (queue) return;
      throw forbidden(action, name, `${role}: that would create a queue on an address that it may not read`);
    }
    // A subscription that ends with its consumer is temporary too, but nobody replies to one.
    if (queue?.temporary && queue.routing === 'anycast' && queue.address === queue.name) return;
    throw forbidden(action, name, `${role}, which is no temporary queue, or has gone`);
  });
}

/**
 * Refuses messages that would make a consumer, of any protocol, reply where the caller may not send, or take
 * the caller for someone else. It also keeps them off other callers' idempotency keys. Call it once the
 * messages have all their properties.
 */
export function authorizeMessages(
  { settings }: Gateway,
  principal: Principal,
  messages: readonly CoreMessage[],
): void {
  if (settings.idempotencyScope === 'caller')
    for (const message of messages) confineDuplicateId(message, principal.name);
  if (principal.scopes?.isUnlimited ?? true) return;
  for (const message of messages) {
    for (const reading of foreignReadingsOf(message)) {
      const property = quote(reading.property);
      if (reading.kind === 'user') {
        const problem = `${property} would name the sender, which is reserved for the broker`;
        throw fieldError('RESERVED_PROPERTY', ['properties', reading.property], problem);
      }
      if (reading.address === undefined)
        throw new HttpError('FORBIDDEN', `This caller may give the reply address ${property} only as text`);
      checkMayUse(principal, 'replyTo', reading.address, ` (${property}): it needs send or receive there`);
      checkNameAllowed(reading.address, 'send', settings.managementAddress);
    }
  }
}

function forbidden(use: Use, name: string, role: string): HttpError {
  return new HttpError('FORBIDDEN', `This caller may not ${VERBS[use]} ${quote(name)}${role}`);
}
