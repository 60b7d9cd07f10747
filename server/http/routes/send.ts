import type { FastifyReply, FastifyRequest } from 'fastify';
import { z } from 'zod';
import { readHeaders, type CoreMessage, type Routing } from '../../../codec/index.js';
import { idempotencyKeySchema } from '../../../schemas/api/idempotency-key.js';
import {
  requestQuerySchema,
  sentBatchSchema,
  sentSchema,
  type RequestQuery,
} from '../../../schemas/api/send.js';
import { fieldError, SchemaError } from '../../../schemas/json/errors.js';
import { jsonString } from '../../../schemas/json/json.js';
import {
  applyHttpContext,
  cloudEventSchema,
  cloudEventsFromJson,
  createBodyDecoder,
  isCloudEventsJson,
  messageSchema,
  messagesFromJson,
  rawMessage,
  rawQuerySchema,
  receivedMessageSchema,
  type ParsedMessages,
} from '../../../schemas/message/index.js';
import { withRawBody, type RawBody } from '../../client/producer/raw-body.js';
import type { SendOutcome, SendTarget } from '../../delivery/index.js';
import { principalOf } from '../access/access.js';
import { checkDeclaredSize, streamBody } from '../request/body.js';
import type { Gateway } from '../gateway.js';
import { bytesOf, idempotencyKeyOf, rawQueryOf, refuseQuery, requestText } from '../request/input.js';
import { hangUpSignal, JSON_UTF8, messagesJson } from '../response/output.js';
import { authorizeMessages } from '../access/rights.js';
import { BYTES, named, route, TEXT, type Call, type Route } from '../route.js';

type SendCall = Call<':name'>;
type Bytes = AsyncIterable<Buffer> | Iterable<Buffer>;

const DESTINATIONS = [
  ['Queue', 'anycast'],
  ['Topic', 'multicast'],
] as const;

/** A parsed property takes about this much, however short it was in the request. */
const PROPERTY_HEAP_BYTES = 128;

const SENDING = {
  method: 'POST',
  tag: 'Sending',
  rights: 'send',
  headers: { 'Idempotency-Key': idempotencyKeySchema },
} as const;
const ANYONE_MAY_REPLY = 'A reply to a temporary queue needs no right. ';
const CONFIRMED = 'The broker has confirmed.';
const MESSAGE = named('Message', messageSchema);
const CLOUD_EVENT = named('CloudEvent', cloudEventSchema);
const SENT = named('Sent', sentSchema);

export function routes(gateway: Gateway): Route[] {
  return [
    ...DESTINATIONS.flatMap(([kind, routing]) => destinationRoutes(gateway, kind, routing)),
    route({
      ...SENDING,
      path: '/v1/queues/:name/request',
      operationId: 'request',
      summary: 'Send a request and wait for its reply',
      description:
        'The gateway sets `replyTo` to a temporary queue. No reply in time is a 504, `NO_REPLY`, and a repeated ' +
        'Idempotency-Key a 409. A CloudEvent is taken in structured and in binary mode. ' +
        'An HTTP service can give the reply, behind a webhook with `reply: true`.',
      query: requestQuerySchema(gateway.settings.maxWaitMs),
      unparsedBody: { content: { 'application/json': MESSAGE } },
      responses: {
        200: { description: 'The reply.', schema: named('ReceivedMessage', receivedMessageSchema) },
      },
      problems: [404, 409, 429],
      handle: (call) => ask(gateway, call, call.query),
    }),
  ];
}

function destinationRoutes(gateway: Gateway, kind: 'Queue' | 'Topic', routing: Routing): Route[] {
  const noun = kind === 'Queue' ? 'queue' : 'topic';
  const { maxRawBytes, stallTimeoutMs } = gateway.settings;
  const limits = { maxBytes: maxRawBytes, timeoutMs: stallTimeoutMs, advice: 'see the setting maxRawBytes' };
  const mapped = Object.entries(gateway.settings.headerProperties).map(
    ([header, property]): [string, z.ZodType] => [header, TEXT.describe(`Becomes \`${property}\`.`)],
  );
  const mappedNames = mapped.map(([header]) => `\`${header}\``).join(', ') || 'none';
  return [
    route({
      ...SENDING,
      path: `/v1/${noun}s/:name/messages`,
      operationId: `sendTo${kind}`,
      summary: `Send to a ${noun}`,
      description:
        ANYONE_MAY_REPLY +
        'One message, or an array that is stored whole or not at all. CloudEvents are taken in structured ' +
        'and batch mode too. With `ce-*` headers the request is one in binary mode, and is read as for `/raw`.',
      unparsedBody: {
        content: {
          'application/json': z.union([MESSAGE, z.array(MESSAGE).min(1)]),
          'application/cloudevents+json': CLOUD_EVENT,
          'application/cloudevents-batch+json': z.array(CLOUD_EVENT),
        },
      },
      responses: {
        201: { description: CONFIRMED, schema: z.union([SENT, named('SentBatch', sentBatchSchema)]) },
      },
      problems: [404, 409],
      handle: (call) =>
        isBinaryEvent(call.request)
          ? sendRaw(gateway, routing, call, [bytesOf(call.request)])
          : sendJson(gateway, routing, call),
    }),
    route({
      ...SENDING,
      path: `/v1/${noun}s/:name/raw`,
      operationId: `sendRawTo${kind}`,
      summary: `Send a body as it is to a ${noun}`,
      description:
        ANYONE_MAY_REPLY +
        'The body is streamed, and may have any content type: `text/*` and JSON make a TextMessage, and all ' +
        'else a BytesMessage. The query also takes `property.NAME` and `propertyType.NAME`. The headers that ' +
        `the setting \`headerProperties\` names become properties. Here it names ${mappedNames}.`,
      headers: {
        ...SENDING.headers,
        ...Object.fromEntries(mapped.filter(([header]) => !header.endsWith('*'))),
      },
      unparsedQuery: rawQuerySchema,
      unparsedBody: {
        content: { 'application/octet-stream': BYTES, 'text/plain': TEXT },
        isOptional: true,
        isStreamed: true,
      },
      responses: { 201: { description: CONFIRMED, schema: SENT } },
      problems: [404, 409],
      handle(call) {
        checkDeclaredSize(call.request.raw, limits);
        return sendRaw(gateway, routing, call, streamBody(call.request.raw, limits));
      },
    }),
  ];
}

/** CloudEvents SDKs post every mode to one URL. */
function isBinaryEvent({ headers }: FastifyRequest): boolean {
  return headers['ce-specversion'] !== undefined && !isCloudEventsJson(headers['content-type']);
}

async function sendJson(gateway: Gateway, routing: Routing, call: SendCall): Promise<string> {
  const { user, params, request, reply } = call;
  refuseQuery(request, 'headers go in the message, or in the query of /raw');
  const { messages, isBatch } = messagesOf(gateway, request, params.name);
  authorizeMessages(gateway, principalOf(request), messages);
  const properties = messages.reduce((count, message) => count + message.properties.size, 0);
  gateway.pressure.hold(reply.raw, bytesOf(request).length + properties * PROPERTY_HEAP_BYTES);
  // Kept while the broker works, a large body would outlive the quick collections and need a full one.
  request.body = undefined;
  const start = performance.now();
  const outcome = await user.send(targetOf(call, routing), messages);
  gateway.metrics.sendTime.observeSince(start);
  return created(reply, outcome, isBatch);
}

async function sendRaw(gateway: Gateway, routing: Routing, call: SendCall, bytes: Bytes): Promise<string> {
  const { request } = call;
  const { message, body } = rawMessageOf(gateway, call, rawQueryOf(request), bytes);
  authorizeMessages(gateway, principalOf(request), [message]);
  const start = performance.now();
  const outcome = await call.user.sendRaw(targetOf(call, routing), message, body);
  gateway.metrics.sendTime.observeSince(start);
  return created(call.reply, outcome, false);
}

async function ask(gateway: Gateway, call: SendCall, query: RequestQuery): Promise<string | Buffer> {
  const { user, params, request, reply } = call;
  const message = isBinaryEvent(request) ? await binaryEventOf(gateway, call) : onlyMessageOf(gateway, call);
  if (readHeaders(message).replyTo !== undefined) {
    throw fieldError(
      'INVALID_FIELD',
      ['replyTo'],
      'the gateway sets this; to set your own, post to /messages',
    );
  }
  authorizeMessages(gateway, principalOf(request), [message]);
  const terms = { ...targetOf(call, 'anycast'), ...query, queue: params.name, signal: hangUpSignal(reply) };
  return messagesJson(gateway, reply, await user.request(terms, message));
}

function targetOf({ params: { name }, request }: SendCall, routing: Routing): SendTarget {
  return { name, routing, idempotencyKey: idempotencyKeyOf(request), caller: principalOf(request).name };
}

function rawMessageOf(
  gateway: Gateway,
  { params, request: { headers } }: SendCall,
  query: unknown,
  bytes: Bytes,
): { message: CoreMessage; body: RawBody } {
  const { message, isText } = rawMessage(
    headers,
    query,
    gateway.messageContext(params.name),
    gateway.settings.headerProperties,
  );
  const body = isText
    ? { isText, chunks: decoded(bytes, headers['content-type']) }
    : { isText, chunks: bytes };
  return { message, body };
}

async function binaryEventOf(gateway: Gateway, call: SendCall): Promise<CoreMessage> {
  const { message, body } = rawMessageOf(gateway, call, {}, [bytesOf(call.request)]);
  await withRawBody(message, body, () => Promise.resolve(), { inMemoryBytes: Infinity });
  return message;
}

function onlyMessageOf(gateway: Gateway, { params, request }: SendCall): CoreMessage {
  const { messages, isBatch } = messagesOf(gateway, request, params.name);
  const [message] = messages;
  if (isBatch || !message) throw new SchemaError('INVALID_FIELD', 'A request is one message, not an array');
  return message;
}

function messagesOf(gateway: Gateway, request: FastifyRequest, name: string): ParsedMessages {
  const { headers } = request;
  const context = gateway.messageContext(name);
  const text = requestText(request);
  if (text === '') {
    throw new SchemaError(
      'INVALID_JSON',
      'The request body is empty; expected a message such as {"body":"hello"}',
    );
  }
  const parse = isCloudEventsJson(headers['content-type']) ? cloudEventsFromJson : messagesFromJson;
  const parsed = parse(text, context);
  for (const message of parsed.messages) applyHttpContext(message, headers, context);
  return parsed;
}

async function* decoded(bytes: Bytes, contentType: string | undefined): AsyncGenerator<string> {
  const decoder = createBodyDecoder(contentType);
  for await (const chunk of bytes) yield decoder.write(chunk);
  yield decoder.end();
}

function created(reply: FastifyReply, outcome: SendOutcome, isBatch: boolean): string {
  const { ids, duplicate, subscriptions, warning } = outcome;
  let json = isBatch ? `{"ids":${JSON.stringify(ids)}` : `{"id":${jsonString(ids[0] ?? '')}`;
  if (duplicate) json += ',"duplicate":true';
  if (subscriptions !== undefined) json += `,"subscriptions":${subscriptions}`;
  if (warning !== undefined) json += `,"warning":${jsonString(warning)}`;
  reply.code(201).type(JSON_UTF8);
  return `${json}}`;
}
