import { z } from 'zod';
import { rawQuerySchema } from '../../../schemas/message/index.js';
import { idempotencyKeySchema, type RequestSchemas } from '../../../schemas/api/requests.js';
import { MAX_NAME_LENGTH } from '../../client/admin/destination.js';
import {
  answer,
  BYTES,
  json,
  optionalBody,
  parameter,
  problems,
  queryParameters,
  ref,
  TEXT,
} from './parts.js';
import type { Operations } from './parts.js';
import type { Operation, Parameter } from './types.js';

function nameParameter(name: string, what: string, example: string): Parameter {
  const description = `The ${what}, percent-encoded.`;
  return parameter(
    'path',
    name,
    z
      .string()
      .min(1)
      .max(MAX_NAME_LENGTH)
      .meta({ description, examples: [example] }),
  );
}

const QUEUE = nameParameter('name', 'queue', 'orders');
const TOPIC = nameParameter('name', 'topic', 'prices');
const SUBSCRIPTION = nameParameter('queue', "subscription's queue", 'prices.eu');
const KEY = parameter('header', 'Idempotency-Key', idempotencyKeySchema);

/** Every route that reaches the broker. */
export function brokerOperations(forms: RequestSchemas): Operations {
  return {
    ...sending('Queue', QUEUE),
    ...sending('Topic', TOPIC),
    ...receiving(forms),
    ...settling(),
    ...managing(),
  };
}

function sending(kind: 'Queue' | 'Topic', name: Parameter): Operations {
  const noun = kind.toLowerCase();
  const confirmed = 'The broker has confirmed.';
  return {
    [`post /v1/${noun}s/{name}/messages`]: {
      operationId: `sendTo${kind}`,
      tags: ['Sending'],
      summary: `Send to a ${noun}`,
      description:
        'One message, or an array that is stored whole or not at all. ' +
        'With `ce-*` headers the request is a CloudEvent in binary mode, and is read as for `/raw`.',
      parameters: [name, KEY],
      requestBody: {
        required: true,
        content: {
          ...json({ anyOf: [ref('Message'), { type: 'array', minItems: 1, items: ref('Message') }] }),
          'application/cloudevents+json': { schema: ref('CloudEvent') },
          'application/cloudevents-batch+json': {
            schema: { type: 'array', minItems: 1, items: ref('CloudEvent') },
          },
        },
      },
      responses: {
        201: { description: confirmed, content: json({ oneOf: [ref('Sent'), ref('SentBatch')] }) },
        ...problems(404, 409),
      },
    },
    [`post /v1/${noun}s/{name}/raw`]: {
      operationId: `sendRawTo${kind}`,
      tags: ['Sending'],
      summary: `Send a body as it is to a ${noun}`,
      description:
        'The body is streamed, and may have any content type: `text/*` and JSON make a TextMessage, and all ' +
        'else a BytesMessage. The query also takes `property.NAME` and `propertyType.NAME`.',
      parameters: [name, KEY, ...queryParameters(rawQuerySchema)],
      requestBody: {
        required: false,
        content: {
          'text/plain': { schema: TEXT, example: 'hello' },
          'application/octet-stream': { schema: BYTES },
        },
      },
      responses: { 201: answer(confirmed, 'Sent'), ...problems(404, 409) },
    },
  };
}

function receiving(forms: RequestSchemas): Operations {
  const refusals = problems(404, 409, 429);
  return {
    'post /v1/queues/{name}/request': {
      operationId: 'request',
      tags: ['Sending'],
      summary: 'Send a request and wait for its reply',
      description: 'The gateway sets `replyTo` to a temporary queue. No reply in time is a 504, `NO_REPLY`.',
      parameters: [QUEUE, KEY, ...queryParameters(forms.request)],
      requestBody: { required: true, content: json(ref('Message')) },
      responses: { 200: answer('The reply.', 'ReceivedMessage'), ...refusals },
    },
    'post /v1/queues/{name}/receive': {
      operationId: 'receive',
      tags: ['Receiving'],
      summary: 'Receive messages under a lease',
      description: 'A message goes back to its queue unless it is acked before its lease ends.',
      parameters: [QUEUE],
      requestBody: optionalBody('Receive'),
      responses: { 200: answer('The messages, or none if the wait ended.', 'Received'), ...refusals },
    },
    'get /v1/queues/{name}/stream': {
      operationId: 'stream',
      tags: ['Receiving'],
      summary: 'Receive as Server-Sent Events',
      description:
        "Each event's data is a ReceivedMessage. An event named `problem` holds a Problem, and ends the stream.",
      parameters: [QUEUE, ...queryParameters(forms.stream)],
      responses: {
        200: { description: 'The open stream.', content: { 'text/event-stream': { schema: TEXT } } },
        ...refusals,
      },
    },
    'get /v1/queues/{name}/messages': {
      operationId: 'browse',
      tags: ['Receiving'],
      summary: 'Browse without consuming',
      parameters: [QUEUE, ...queryParameters(forms.browse)],
      responses: { 200: answer('The first messages that are not leased.', 'Browsed'), ...refusals },
    },
    'get /v1/bodies/{receipt}': {
      operationId: 'fetchBody',
      tags: ['Receiving'],
      summary: 'Fetch a body that was too large to include',
      description: "This is a message's `bodyUrl`. It works once for each delivery, while the lease lasts.",
      parameters: [parameter('path', 'receipt', z.string().min(1).describe("The message's receipt."))],
      responses: {
        200: {
          description: "The body, with the message's content type.",
          content: { '*/*': { schema: BYTES } },
        },
        ...problems(409, 410),
      },
    },
  };
}

function settling(): Operations {
  const settle = (operationId: string, summary: string, schemaName: string): Operation => ({
    operationId,
    tags: ['Settling'],
    summary,
    description: "If any receipt fails, the problem's `failures` names it. The others have still succeeded.",
    requestBody: { required: true, content: json(ref(schemaName)) },
    responses: { 200: answer('Every receipt succeeded.', 'Settled'), ...problems(409, 410) },
  });
  return {
    'post /v1/ack': settle('ack', 'Remove messages from their queues', 'Receipts'),
    'post /v1/nack': settle('nack', 'Give messages back, as failed deliveries', 'Receipts'),
    'post /v1/extend': settle('extend', 'Set a new end for leases', 'Extend'),
  };
}

function managing(): Operations {
  const declared = {
    200: answer('It was already there, with these settings.', 'Queue'),
    201: answer('It was created.', 'Queue'),
    ...problems(404, 409),
  };
  const deleted = { 204: { description: 'It was deleted, with its messages.' }, ...problems(404, 409) };
  const onQueue = { tags: ['Managing'] as [string], parameters: [QUEUE] };
  const onSubscription = { ...onQueue, parameters: [TOPIC, SUBSCRIPTION] };
  return {
    'put /v1/queues/{name}': {
      ...onQueue,
      operationId: 'createQueue',
      summary: 'Create a queue',
      requestBody: optionalBody('QueueSettings'),
      responses: declared,
    },
    'get /v1/queues/{name}': {
      ...onQueue,
      operationId: 'describeQueue',
      summary: 'Describe a queue',
      responses: { 200: answer('Its settings and counts.', 'Queue'), ...problems(404) },
    },
    'delete /v1/queues/{name}': {
      ...onQueue,
      operationId: 'deleteQueue',
      summary: 'Delete a queue',
      responses: deleted,
    },
    'put /v1/topics/{name}/subscriptions/{queue}': {
      ...onSubscription,
      operationId: 'subscribe',
      summary: 'Create a durable subscription',
      description: 'Read it as the queue `{queue}`.',
      requestBody: optionalBody('SubscriptionSettings'),
      responses: declared,
    },
    'delete /v1/topics/{name}/subscriptions/{queue}': {
      ...onSubscription,
      operationId: 'unsubscribe',
      summary: 'Delete a subscription',
      responses: deleted,
    },
  };
}
