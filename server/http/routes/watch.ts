import type { FastifyReply, FastifyRequest } from 'fastify';
import { z } from 'zod';
import {
  activitySchema,
  bodyQuerySchema,
  brokerSchema,
  countedSchema,
  countQuerySchema,
  deadLettersSchema,
  overviewQuerySchema,
  overviewRowSchema,
  overviewSchema,
} from '../../../schemas/api/watch.js';
import type { Watcher } from '../../delivery/admin/queue-watch.js';
import { principalOf } from '../access/access.js';
import { sendDownload } from '../response/download.js';
import type { Gateway } from '../gateway.js';
import { hangUpSignal } from '../response/output.js';
import { mayUse } from '../access/rights.js';
import { BYTES, named, route, type Route } from '../route.js';

const WATCHING = { method: 'GET', tag: 'Managing' } as const;
const NEEDS_MANAGE = 'The broker user needs the `manage` permission.';
const NO_OPTIONS = z.strictObject({});

named('OverviewRow', overviewRowSchema);

/** The routes that tell how the broker and its queues are doing. None of them changes anything. */
export function routes(gateway: Gateway): Route[] {
  return [
    route({
      ...WATCHING,
      rights: 'login',
      path: '/v1/broker',
      operationId: 'describeBroker',
      summary: 'Describe the broker and the connection to it',
      description: 'It does not wait for a broker that is down.',
      query: NO_OPTIONS,
      responses: { 200: { description: 'The broker.', schema: named('Broker', brokerSchema) } },
      handle: ({ user, reply }) => user.watch.broker(hangUpSignal(reply)),
    }),
    route({
      ...WATCHING,
      rights: 'login',
      path: '/v1/overview',
      operationId: 'overview',
      summary: 'Sort and search all queues, with their rates',
      description: `It covers the queues that the caller may manage. Callers share a reading of up to 50,000 queues for up to a few seconds. The broker does not mark dead-letter queues, so each reading looks for them in the settings of 200 addresses, the busiest first. ${NEEDS_MANAGE}`,
      query: overviewQuerySchema,
      responses: { 200: { description: 'One page.', schema: named('Overview', overviewSchema) } },
      handle: ({ user, query, request, reply }) => user.watch.overview(query, watcherOf(request, reply)),
    }),
    route({
      ...WATCHING,
      rights: 'manage',
      path: '/v1/queues/:name/activity',
      operationId: 'queueActivity',
      summary: "Get a queue's counters and consumers",
      description: NEEDS_MANAGE,
      query: NO_OPTIONS,
      responses: { 200: { description: 'As they are now.', schema: named('Activity', activitySchema) } },
      problems: [404],
      handle: ({ user, params, request, reply }) =>
        user.watch.activity(params.name, watcherOf(request, reply)),
    }),
    route({
      ...WATCHING,
      rights: 'manage',
      path: '/v1/queues/:name/count',
      operationId: 'countMessages',
      summary: 'Count the ready or the scheduled messages',
      description: `With a filter, the broker reads through the whole queue. ${NEEDS_MANAGE}`,
      query: countQuerySchema,
      responses: { 200: { description: 'The count.', schema: named('Counted', countedSchema) } },
      problems: [404],
      handle: ({ user, params, query, reply }) => user.watch.count(params.name, query, hangUpSignal(reply)),
    }),
    route({
      ...WATCHING,
      rights: 'receive',
      path: '/v1/queues/:name/dead-letters',
      operationId: 'summarizeDeadLetters',
      summary: "Sum up a queue's dead letters by origin and reason",
      description: `The broker reads through the whole queue a few times for each origin. ${NEEDS_MANAGE}`,
      query: NO_OPTIONS,
      responses: { 200: { description: 'The groups.', schema: named('DeadLetters', deadLettersSchema) } },
      problems: [404],
      handle: ({ user, params, reply }) => user.watch.deadLetters(params.name, hangUpSignal(reply)),
    }),
    route({
      ...WATCHING,
      tag: 'Receiving',
      rights: 'receive',
      path: '/v1/queues/:name/messages/:ref/body',
      operationId: 'downloadBrowsedBody',
      summary: 'Download the whole body of a ready message',
      description: 'The message stays on its queue.',
      params: { ref: z.string().describe('The `ref` that a browse gave.') },
      query: bodyQuerySchema,
      responses: {
        200: { description: "The body, with the message's content type.", content: { '*/*': BYTES } },
      },
      problems: [404],
      async handle({ user, params: { name, ref }, query: { id }, reply }) {
        const body = await user.openBrowsedBody({ queue: name, ref, id, signal: hangUpSignal(reply) });
        return sendDownload(gateway, reply, body);
      },
    }),
  ];
}

function watcherOf(request: FastifyRequest, reply: FastifyReply): Watcher {
  const principal = principalOf(request);
  return { maySee: ({ name }) => mayUse(principal, 'manage', name), signal: hangUpSignal(reply) };
}
