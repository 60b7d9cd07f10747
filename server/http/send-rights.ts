import type { FastifyRequest } from 'fastify';
import { readHeaders, type CoreMessage } from '../../codec/index.js';
import { destinationOf } from '../client/low-level.js';
import { principalOf } from './access.js';

/** Throws unless the caller may send there. False means that `checkIsTemporary` must decide. */
export function maySend(request: FastifyRequest, name: string): boolean {
  const { scopes } = principalOf(request);
  if (scopes === undefined || scopes.allows('send', name)) return true;
  const { temporary, routing } = destinationOf(name, 'anycast');
  if (!temporary || routing !== 'anycast') scopes.check('send', name);
  return false;
}

/** Any caller may answer another client's request, whose queue has a name that no right can foresee. */
export async function checkIsTemporary(request: FastifyRequest, name: string): Promise<void> {
  const { user, scopes } = principalOf(request);
  if (await user.queues.isTemporary(destinationOf(name, 'anycast').name)) return;
  scopes?.check('send', name, ', which is no temporary queue, or has gone');
}

/** Otherwise a service that replies could be made to send to a queue that is none of its caller's business. */
export function checkReplyTo(request: FastifyRequest, messages: readonly CoreMessage[]): void {
  const { scopes } = principalOf(request);
  if (scopes === undefined) return;
  for (const message of messages) {
    const { replyTo } = readHeaders(message);
    if (replyTo !== undefined && !scopes.allows('receive', replyTo))
      scopes.check('send', replyTo, ', which is the replyTo, nor receive from it');
  }
}
