import { Readable } from 'node:stream';
import type { FastifyInstance, FastifyReply } from 'fastify';
import { Header, type CoreMessage, type Routing } from '../../../codec/index.js';
import { fieldError, SchemaError } from '../../../schemas/json/errors.js';
import { jsonString } from '../../../schemas/json/json.js';
import {
  applyHttpContext,
  cloudEventsFromJson,
  isCloudEventsJson,
  messagesFromJson,
  rawMessage,
  type ParsedMessages,
} from '../../../schemas/message/index.js';
import { createTextDecoder } from '../../../schemas/json/text.js';
import type { RawBody, SendOutcome } from '../../delivery/index.js';
import { clientFor, principalOf } from '../access.js';
import { checkDeclaredSize, streamBody } from '../body.js';
import type { Gateway } from '../gateway.js';
import { bytesOf, idempotencyKeyOf, parseQuery, rawQueryOf, refuseQuery, requestText } from '../input.js';
import type { NamedRequest } from '../input.js';
import { hangUpSignal, JSON_UTF8, messagesJson } from '../output.js';

const DESTINATIONS = [
  ['/v1/queues/:name', 'anycast'],
  ['/v1/topics/:name', 'multicast'],
] as const;

/** A parsed property takes about this much, however short it was in the request. */
const PROPERTY_HEAP_BYTES = 128;

/** The routes that take messages in JSON. */
export function sendRoutes(app: FastifyInstance, gateway: Gateway): void {
  for (const [path, routing] of DESTINATIONS) {
    app.post(`${path}/messages`, (request: NamedRequest, reply) =>
      isBinaryEvent(request)
        ? sendRaw(gateway, routing, request, reply, Readable.from([bytesOf(request)]))
        : sendJson(gateway, routing, request, reply),
    );
  }
  app.post('/v1/queues/:name/request', (request: NamedRequest, reply) => ask(gateway, request, reply));
}

/** The routes whose bodies must reach them unread. */
export function rawRoutes(app: FastifyInstance, gateway: Gateway): void {
  const { maxRawBytes, stallTimeoutMs } = gateway.settings;
  const limits = { maxBytes: maxRawBytes, timeoutMs: stallTimeoutMs, advice: 'see the setting maxRawBytes' };
  for (const [path, routing] of DESTINATIONS) {
    app.post(`${path}/raw`, (request: NamedRequest, reply) => {
      checkDeclaredSize(request.raw, limits);
      return sendRaw(gateway, routing, request, reply, streamBody(request.raw, limits));
    });
  }
}

/** CloudEvents SDKs post every mode to one URL. */
function isBinaryEvent({ headers }: NamedRequest): boolean {
  return headers['ce-specversion'] !== undefined && !isCloudEventsJson(headers['content-type']);
}

async function sendJson(
  gateway: Gateway,
  routing: Routing,
  request: NamedRequest,
  reply: FastifyReply,
): Promise<string> {
  const { name } = request.params;
  const user = clientFor(request, 'send', name);
  refuseQuery(request, 'headers go in the message, or in the query of /raw');
  const { messages, isBatch } = messagesOf(gateway, request);
  checkReplyTo(request, messages);
  const properties = messages.reduce((count, message) => count + message.properties.size, 0);
  gateway.pressure.hold(reply.raw, bytesOf(request).length + properties * PROPERTY_HEAP_BYTES);
  const start = performance.now();
  const outcome = await user.send({ name, routing, idempotencyKey: idempotencyKeyOf(request) }, messages);
  gateway.metrics.sendTime.observeSince(start);
  return created(reply, outcome, isBatch);
}

async function sendRaw(
  gateway: Gateway,
  routing: Routing,
  request: NamedRequest,
  reply: FastifyReply,
  bytes: AsyncIterable<Buffer>,
): Promise<string> {
  const { name } = request.params;
  const user = clientFor(request, 'send', name);
  const { message, isText, charset } = rawMessage(
    request.headers,
    rawQueryOf(request),
    gateway.messageContext(name),
  );
  checkReplyTo(request, [message]);
  const body: RawBody = isText ? { isText, chunks: decoded(bytes, charset) } : { isText, chunks: bytes };
  const start = performance.now();
  const outcome = await user.sendRaw(
    { name, routing, idempotencyKey: idempotencyKeyOf(request) },
    message,
    body,
  );
  gateway.metrics.sendTime.observeSince(start);
  return created(reply, outcome, false);
}

async function ask(gateway: Gateway, request: NamedRequest, reply: FastifyReply): Promise<string | Buffer> {
  const { name: queue } = request.params;
  const user = clientFor(request, 'send', queue);
  const { timeoutMs } = parseQuery(gateway.forms.request, request);
  const { messages, isBatch } = messagesOf(gateway, request);
  const [message] = messages;
  if (isBatch || !message) throw new SchemaError('INVALID_FIELD', 'A request is one message, not an array');
  if (message.properties.has(Header.replyTo)) {
    throw fieldError(
      'INVALID_FIELD',
      ['replyTo'],
      'the gateway sets this; to set your own, post to /messages',
    );
  }
  const terms = { queue, timeoutMs, idempotencyKey: idempotencyKeyOf(request), signal: hangUpSignal(reply) };
  return messagesJson(gateway, reply, await user.request(terms, message));
}

function messagesOf(gateway: Gateway, request: NamedRequest): ParsedMessages {
  const { headers } = request;
  const context = gateway.messageContext(request.params.name);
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

/** Otherwise a service that replies could be made to send where its caller may not. */
function checkReplyTo(request: NamedRequest, messages: readonly CoreMessage[]): void {
  const { scopes } = principalOf(request);
  if (scopes === undefined) return;
  for (const { properties } of messages) {
    const replyTo = properties.get(Header.replyTo);
    if (typeof replyTo === 'string') scopes.check('send', replyTo, ', which is the replyTo');
  }
}

async function* decoded(bytes: AsyncIterable<Buffer>, charset: string | undefined): AsyncGenerator<string> {
  const decoder = createTextDecoder(charset);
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
