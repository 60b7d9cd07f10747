import type { FastifyReply, FastifyRequest } from 'fastify';
import { z } from 'zod';
import {
  coverageSchema,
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
import { principalOf } from '../access/access.js';
import { membersOf, refuseOptions } from '../request/input.js';
import { hangUpSignal } from '../response/output.js';
import { authorize, checkMayUse, mayUse } from '../access/rights.js';
import { named, route, type Route } from '../route.js';

const MANAGING = { tag: 'Managing', rights: 'manage' } as const;
const NEEDS_MANAGE = 'The broker user needs the `manage` permission.';
const PURGED = named('Purged', purgedSchema);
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
          schema: named(
            'Queues',
            z.strictObject({ queues: z.array(queueSchema), more: moreSchema, warning: coverageSchema }),
          ),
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
            z.strictObject({
              subscriptions: z.array(queueSchema),
              more: moreSchema,
              warning: coverageSchema,
            }),
          ),
        },
      },
      async handle({ user, params, query, request, reply }) {
        const options = { ...query, ...visibleTo(request, reply) };
        const { queues, ...rest } = await user.queues.listSubscriptions(params.name, options);
        return { subscriptions: queues, ...rest };
      },
    }),
    route({
      ...MANAGING,
      method: 'DELETE',
      path: '/v1/queues/:name/messages/:id',
      operationId: 'deleteMessage',
      summary: 'Delete a message, or cancel a scheduled one',
      description: `A message that a consumer holds is not found. ${NEEDS_MANAGE}`,
      params: {
        id: z
          .string()
          .describe(
            'The `ref` that a browse gave, for that one copy, or an `id`, for all copies on the queue.',
          ),
      },
      responses: {
        200: { description: 'Several messages had this `id`, and all were deleted.', schema: PURGED },
        204: { description: 'One message was deleted.' },
      },
      problems: [404],
      async handle({ user, params, request, reply }) {
        refuseOptions(request, 'it deletes what the path names');
        const deleted = await user.queues.deleteMessage(params.name, params.id);
        if (deleted.count > 1) return deleted;
        reply.code(204);
        return undefined;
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
      responses: { 200: { description: 'They were deleted.', schema: PURGED } },
      problems: [404],
      handle: ({ user, params, body }) => user.queues.purge(params.name, body),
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
