import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { parseWith } from '../../../schemas/json/errors.js';
import { queueSettingsSchema, subscriptionSettingsSchema } from '../../../schemas/api/requests.js';
import type { QueueJson } from '../../../schemas/api/responses.js';
import type { UserClient, Declared } from '../../delivery/index.js';
import { clientFor } from '../access.js';
import { membersOf, refuseQuery, type NamedRequest } from '../input.js';

type SubscriptionRequest = FastifyRequest<{ Params: { name: string; queue: string } }>;

const QUEUE = '/v1/queues/:name';
const SUBSCRIPTION = '/v1/topics/:name/subscriptions/:queue';
const DELETES_ALL = 'it deletes the queue with all its messages';

export function queueRoutes(app: FastifyInstance): void {
  app.put(QUEUE, async (request: NamedRequest, reply) => {
    const queues = adminOf(request);
    const settings = parseWith(queueSettingsSchema, membersOf(request));
    return declared(reply, await queues.create(request.params.name, settings));
  });

  app.get(QUEUE, (request: NamedRequest): Promise<QueueJson> =>
    adminOf(request).describe(request.params.name),
  );

  app.delete(QUEUE, async (request: NamedRequest, reply) => {
    refuseQuery(request, DELETES_ALL);
    await adminOf(request).delete(request.params.name);
    reply.code(204);
  });

  app.put(SUBSCRIPTION, async (request: SubscriptionRequest, reply) => {
    const { name, queue } = request.params;
    const queues = subscriptionAdminOf(request);
    const { filter } = parseWith(subscriptionSettingsSchema, membersOf(request));
    return declared(reply, await queues.subscribe(name, queue, filter));
  });

  app.delete(SUBSCRIPTION, async (request: SubscriptionRequest, reply) => {
    refuseQuery(request, DELETES_ALL);
    await subscriptionAdminOf(request).unsubscribe(request.params.name, request.params.queue);
    reply.code(204);
  });
}

function adminOf(request: NamedRequest): UserClient['queues'] {
  return clientFor(request, 'manage', request.params.name).queues;
}

/** A subscription copies the topic's messages to the queue, so it takes the right on both. */
function subscriptionAdminOf(request: SubscriptionRequest): UserClient['queues'] {
  clientFor(request, 'manage', request.params.queue);
  return adminOf(request);
}

function declared(reply: FastifyReply, { created, queue }: Declared): QueueJson {
  reply.code(created ? 201 : 200);
  return queue;
}
