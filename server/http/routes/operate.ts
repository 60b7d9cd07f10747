import type { FastifyReply, FastifyRequest } from 'fastify';
import { z } from 'zod';
import {
  moreSchema,
  purgedSchema,
  purgeSchema,
  queueQuerySchema,
  queueSchema,
  redrivenSchema,
  redriveSchema,
  subscriptionQuerySchema,
} from '../../../schemas/api/queues.js';
import { parseWith } from '../../../schemas/json/errors.js';
import type { ListOptions } from '../../client/index.js';
import { principalOf } from '../access.js';
import { membersOf, refuseQuery } from '../input.js';
import { hangUpSignal } from '../output.js';
import { authorize, checkMayUse, mayUse } from '../rights.js';
import { named, route, type Route } from '../route.js';

const MANAGING = { tag: 'Managing', rights: 'manage' } as const;
const NEEDS_MANAGE = 'The broker user needs the `manage` permission.';
const NO_OPTIONS = z.strictObject({});

/** The routes that look into queues and operate them. */
export function operatingRoutes(): Route[] {
  const delivery = (action: 'pause' | 'resume', summary: string): Route =>
    route({
      ...MANAGING,
      method: 'POST',
      path: `/v1/queues/:name/${action}` as const,
      operationId: `${action}Queue`,
      summary,
      description: `It holds for every consumer, and across a restart of the broker. ${NEEDS_MANAGE}`,
      responses: { 200: { description: 'The queue as it is now.', schema: queueSchema } },
      problems: [404],
      handle({ user, params, request }) {
        parseWith(NO_OPTIONS, membersOf(request));
        return user.queues[action](params.name);
      },
    });

  return [
    route({
      ...MANAGING,
      rights: 'login',
      method: 'GET',
      path: '/v1/queues',
      operationId: 'listQueues',
      summary: 'List queues',
      description: `Lists those that the caller may manage, subscriptions included. ${NEEDS_MANAGE}`,
      query: queueQuerySchema,
      responses: {
        200: {
          description: 'One page, by name.',
          schema: named('Queues', z.strictObject({ queues: z.array(queueSchema), more: moreSchema })),
        },
      },
      handle: ({ user, query, request, reply }) =>
        user.queues.list({ ...query, ...visibleTo(request, reply) }),
    }),
    route({
      ...MANAGING,
      method: 'GET',
      path: '/v1/topics/:name/subscriptions',
      operationId: 'listSubscriptions',
      summary: "List a topic's subscriptions",
      description:
        'Lists those that the caller may manage, whoever made them, by the names to receive them by.',
      query: subscriptionQuerySchema,
      responses: {
        200: {
          description: 'One page, by name.',
          schema: named(
            'Subscriptions',
            z.strictObject({ subscriptions: z.array(queueSchema), more: moreSchema }),
          ),
        },
      },
      async handle({ user, params, query, request, reply }) {
        const options = { ...query, ...visibleTo(request, reply) };
        const { queues, more } = await user.queues.listSubscriptions(params.name, options);
        return { subscriptions: queues, more };
      },
    }),
    route({
      ...MANAGING,
      method: 'DELETE',
      path: '/v1/queues/:name/messages/:id',
      operationId: 'deleteMessage',
      summary: 'Delete a message, or cancel a scheduled one',
      description: `A message that a consumer holds is not found. ${NEEDS_MANAGE}`,
      params: { id: z.string().describe('The `id` that its send or a browse gave.') },
      responses: { 204: { description: 'It was deleted.' } },
      problems: [404],
      async handle({ user, params, request, reply }) {
        refuseQuery(request, 'it deletes the one message that the path names');
        await user.queues.deleteMessage(params.name, params.id);
        reply.code(204);
      },
    }),
    route({
      ...MANAGING,
      method: 'POST',
      path: '/v1/queues/:name/purge',
      operationId: 'purgeQueue',
      summary: 'Delete all messages, or those that match',
      description: `Scheduled messages go too. Those that consumers hold stay. ${NEEDS_MANAGE}`,
      body: named('Purge', purgeSchema),
      responses: { 200: { description: 'They were deleted.', schema: named('Purged', purgedSchema) } },
      problems: [404],
      handle: ({ user, params, body }) => user.queues.purge(params.name, body.filter),
    }),
    route({
      ...MANAGING,
      method: 'POST',
      path: '/v1/queues/:name/redrive',
      operationId: 'redriveQueue',
      summary: 'Move dead or expired messages back',
      description: `The caller also needs the right to send to each target. ${NEEDS_MANAGE}`,
      body: named('Redrive', redriveSchema),
      responses: { 200: { description: 'They were moved.', schema: named('Redriven', redrivenSchema) } },
      problems: [404, 409],
      async handle({ user, params, body, request, reply }) {
        const [principal, role] = [principalOf(request), ', a target of this redrive'];
        if (body.to !== undefined) await authorize(principal, 'send', body.to, role);
        return user.queues.redrive(params.name, {
          ...body,
          signal: hangUpSignal(reply),
          checkTarget: (address) => checkMayUse(principal, 'send', address, role),
        });
      },
    }),
    delivery('pause', 'Stop delivery from a queue'),
    delivery('resume', 'Start delivery again'),
  ];
}

function visibleTo(request: FastifyRequest, reply: FastifyReply): ListOptions {
  const principal = principalOf(request);
  return { include: (name) => mayUse(principal, 'manage', name), signal: hangUpSignal(reply) };
}
