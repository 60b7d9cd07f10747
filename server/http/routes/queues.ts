import type { FastifyReply } from 'fastify';
import {
  queueSchema,
  queueSettingsSchema,
  subscriptionSettingsSchema,
  type QueueJson,
} from '../../../schemas/api/queues.js';
import type { Declared } from '../../delivery/index.js';
import { refuseOptions } from '../request/input.js';
import { named, route, type Route } from '../route.js';
import { operatingRoutes } from './operate.js';

const QUEUE = '/v1/queues/:name';
const SUBSCRIPTION = '/v1/topics/:name/subscriptions/:queue';
const MANAGING = { tag: 'Managing', rights: 'manage' } as const;
const QUEUE_JSON = named('Queue', queueSchema);
const DECLARED = {
  200: { description: 'It was already there, with these settings.', schema: QUEUE_JSON },
  201: { description: 'It was created.', schema: QUEUE_JSON },
};
const DELETED = { 204: { description: 'It was deleted, with its messages.' } };
const DELETES_ALL = 'it deletes the queue with all its messages';

export function routes(): Route[] {
  return [
    route({
      ...MANAGING,
      method: 'PUT',
      path: QUEUE,
      operationId: 'createQueue',
      summary: 'Create a queue',
      body: named('QueueSettings', queueSettingsSchema),
      responses: DECLARED,
      problems: [404, 409],
      handle: async ({ user, params, body, reply }) =>
        declared(reply, await user.queues.create(params.name, body)),
    }),
    route({
      ...MANAGING,
      method: 'GET',
      path: QUEUE,
      operationId: 'describeQueue',
      summary: 'Describe a queue',
      responses: { 200: { description: 'Its settings and counts.', schema: QUEUE_JSON } },
      problems: [404],
      handle: ({ user, params }) => user.queues.describe(params.name),
    }),
    route({
      ...MANAGING,
      method: 'DELETE',
      path: QUEUE,
      operationId: 'deleteQueue',
      summary: 'Delete a queue',
      responses: DELETED,
      problems: [404, 409],
      async handle({ user, params, request, reply }) {
        refuseOptions(request, DELETES_ALL);
        await user.queues.delete(params.name);
        reply.code(204);
      },
    }),
    route({
      ...MANAGING,
      method: 'PUT',
      path: SUBSCRIPTION,
      operationId: 'subscribe',
      summary: 'Create a durable subscription',
      description: 'Read it as the queue `{queue}`.',
      body: named('SubscriptionSettings', subscriptionSettingsSchema),
      responses: DECLARED,
      problems: [404, 409],
      handle: async ({ user, params, body, reply }) =>
        declared(reply, await user.queues.subscribe(params.name, params.queue, body.filter)),
    }),
    route({
      ...MANAGING,
      method: 'DELETE',
      path: SUBSCRIPTION,
      operationId: 'unsubscribe',
      summary: 'Delete a subscription',
      responses: DELETED,
      problems: [404, 409],
      async handle({ user, params, request, reply }) {
        refuseOptions(request, DELETES_ALL);
        await user.queues.unsubscribe(params.name, params.queue);
        reply.code(204);
      },
    }),
    ...operatingRoutes(),
  ];
}

function declared(reply: FastifyReply, { created, queue }: Declared): QueueJson {
  reply.code(created ? 201 : 200);
  return queue;
}
