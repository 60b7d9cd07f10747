// OpenTelemetry spans by the messaging semantic conventions. Without a registered provider, each function here
// costs one property look-up, and the API package is never loaded.
import type * as Api from '@opentelemetry/api';
import { CorewireError, errorMessage, Header, messageIdOf, type CoreMessage } from '../../codec/index.js';
import { ignore, time } from '../support/index.js';
import loadTracingApi from './tracing-api.cjs';

/** Where every copy and version of the API keeps what the application has registered. */
const REGISTRY = Symbol.for('opentelemetry.js.api.1');
const TRACEPARENT = /^(?!ff|00.{54})[\da-f]{2}-([\da-f]{32})-([\da-f]{16})-([\da-f]{2})(?:-|$)/;
/** The SDK keeps no more than this on a span unless it is told to. */
const MAX_LINKS = 128;
const TEMPORARY_PREFIX = 'corewire.temporary.';

export interface TraceHeaders {
  traceparent?: unknown;
  tracestate?: unknown;
}

/** A received message, and the object by which it is settled. */
export type MessageWithHandle = readonly [handle: object, message: CoreMessage];

interface Operation {
  name: string;
  type: 'send' | 'receive' | 'process' | 'settle';
  destination: string;
  kind: keyof typeof Api.SpanKind;
  messages: readonly TracedMessage[];
  startTime?: number;
}

interface TracedMessage {
  attributes: Api.Attributes;
  /** The context in which its sender made it. */
  origin: Api.SpanContext | undefined;
}

interface Tracing {
  api: ReturnType<typeof loadTracingApi>;
  tracer: Api.Tracer;
}

let api: Tracing['api'] | undefined;
const unsettled = new WeakMap<object, TracedMessage>();

function tracing(): Tracing | undefined {
  if ((globalThis as { [REGISTRY]?: { trace?: unknown } })[REGISTRY]?.trace === undefined) return undefined;
  api ??= loadTracingApi();
  return { api, tracer: api.trace.getTracer('corewire') };
}

export function isTracing(): boolean {
  return tracing() !== undefined;
}

/** Runs `work` under the trace that these headers continue, unless a span is active already. */
export function continueTrace<Result>(headers: TraceHeaders, work: () => Result): Result {
  const on = tracing();
  if (!on || on.api.trace.getActiveSpan()) return work();
  const parent = contextIn(headers, on);
  return parent
    ? on.api.context.with(on.api.trace.setSpanContext(on.api.context.active(), parent), work)
    : work();
}

/** Runs `send` in a span, and writes that span into the messages, which the caller must own. */
export function traceSend<Result>(
  destination: string,
  messages: readonly CoreMessage[],
  send: () => Promise<Result>,
): Promise<Result> {
  const on = tracing();
  return on ? endAfter(startSend(destination, messages, on), send, on) : send();
}

/** As `traceSend`, for one transaction that sends to several places. Each of them gets a span. */
export function traceSends<Result>(
  sends: readonly { name: string; message: CoreMessage }[],
  send: () => Promise<Result>,
): Promise<Result> {
  const on = tracing();
  if (!on) return send();
  const spans = [...new Set(sends.map(({ name }) => name))].map((destination) => {
    const messages = sends.flatMap(({ name, message }) => (name === destination ? [message] : []));
    return startSend(destination, messages, on);
  });
  const sent = send();
  for (const span of spans) endAfter(span, () => sent, on).catch(ignore);
  return sent;
}

/** For work that a shared timer starts, which would otherwise join the trace of whoever set the timer. */
export function outsideTrace<Result>(work: () => Result): Result {
  const on = tracing();
  return on ? on.api.context.with(on.api.ROOT_CONTEXT, work) : work();
}

function startSend(destination: string, messages: readonly CoreMessage[], on: Tracing): Api.Span {
  const traced = messages.map((message) => describe(message, on));
  const span = startSpan({ name: 'send', type: 'send', destination, kind: 'PRODUCER', messages: traced }, on);
  const { traceparent, tracestate } = headersOf(span, on);
  for (const [index, { properties }] of messages.entries()) {
    const { traceId } = traced[index]?.origin ?? span.spanContext();
    // A message that belongs to another trace stays in it, and the span links to it.
    if (traceparent === undefined || traceId !== span.spanContext().traceId) continue;
    properties.set('traceparent', traceparent);
    if (tracestate !== undefined) properties.set('tracestate', tracestate);
  }
  return span;
}

/** Records a receive that gave messages or failed. An empty one leaves no span, since pollers make many. */
export function traceReceive<Result>(
  destination: string,
  receive: Promise<Result>,
  receivedIn: (result: Result) => readonly MessageWithHandle[],
): Promise<Result> {
  const on = tracing();
  if (!on) return receive;
  const operation = {
    name: 'receive',
    type: 'receive',
    destination,
    kind: 'CLIENT',
    startTime: time.epochMs(),
  } as const;
  return receive.then(
    (result) => {
      const messages = receivedIn(result).map(([handle, message]) => {
        const traced = describe(message, on);
        unsettled.set(handle, traced);
        return traced;
      });
      if (messages.length > 0) startSpan({ ...operation, messages }, on).end();
      return result;
    },
    (error: unknown) => {
      const isHangUp = error instanceof Error && error.name === 'AbortError';
      if (!isHangUp) fail(startSpan({ ...operation, messages: [] }, on), error, on).end();
      throw error;
    },
  );
}

/** Records an ack, nack or reject that is under way, of messages that `traceReceive` has seen. */
export function traceSettle<Result>(
  name: string,
  destination: string,
  handles: readonly object[],
  settled: Promise<Result>,
): Promise<Result> {
  const on = tracing();
  if (!on || handles.length === 0) return settled;
  const messages = handles.map((handle) => unsettled.get(handle) ?? { attributes: {}, origin: undefined });
  return endAfter(
    startSpan({ name, type: 'settle', destination, kind: 'CLIENT', messages }, on),
    () => settled,
    on,
  );
}

/** Runs the handling of one received message in a span, as the child of the span that sent it. */
export function traceProcess<Result>(
  destination: string,
  message: CoreMessage,
  process: () => Promise<Result>,
  failureIn: (result: Result) => string | undefined,
): Promise<Result> {
  const on = tracing();
  if (!on) return process();
  const messages = [describe(message, on)];
  const span = startSpan({ name: 'process', type: 'process', destination, kind: 'CONSUMER', messages }, on);
  const marked = async (): Promise<Result> => {
    const result = await process();
    markFailure(span, failureIn(result), on);
    return result;
  };
  return endAfter(span, marked, on);
}

/** Runs an HTTP POST in a span, and gives it the headers that name that span. Only the URL's origin is recorded. */
export function tracePost<Result extends { status?: number | undefined; errorType?: string | undefined }>(
  url: URL,
  post: (headers: Record<string, string>) => Promise<Result>,
): Promise<Result> {
  const on = tracing();
  if (!on) return post({});
  const attributes = {
    'http.request.method': 'POST',
    'url.full': url.origin,
    'server.address': url.hostname,
    'server.port': Number(url.port) || (url.protocol === 'https:' ? 443 : 80),
  };
  const span = on.tracer.startSpan('POST', { kind: on.api.SpanKind.CLIENT, attributes });
  const marked = async (): Promise<Result> => {
    const result = await post(headersOf(span, on));
    span.setAttributes({ 'http.response.status_code': result.status });
    markFailure(span, result.errorType, on);
    return result;
  };
  return endAfter(span, marked, on);
}

/** The parent is the active span or, failing that, the one origin that the messages have. */
function startSpan({ name, type, destination, kind, messages, startTime }: Operation, on: Tracing): Api.Span {
  const { trace, context, SpanKind } = on.api;
  const origins = new Map(messages.flatMap(({ origin }) => (origin ? [[origin.spanId, origin]] : [])));
  const [first] = origins.values();
  const inherits = first !== undefined && origins.size === 1 && trace.getActiveSpan() === undefined;
  const parent = inherits ? trace.setSpanContext(context.active(), first) : context.active();
  // A send that continues its message's trace needs no link to its own parent.
  if (type === 'send') origins.delete(trace.getSpanContext(parent)?.spanId ?? '');
  const isTemporary = destination.includes(TEMPORARY_PREFIX);
  const attributes = {
    'messaging.system': 'activemq',
    'messaging.operation.name': name,
    'messaging.operation.type': type,
    'messaging.destination.name': destination,
    'messaging.destination.temporary': isTemporary || undefined,
    ...(messages.length > 1 ? { 'messaging.batch.message_count': messages.length } : messages[0]?.attributes),
  };
  const links = [...origins.values()].slice(0, MAX_LINKS).map((origin) => ({ context: origin }));
  // Back ends group spans by name, so a name that is used once stays out of it.
  const spanName = isTemporary ? name : `${name} ${destination}`;
  return on.tracer.startSpan(spanName, { kind: SpanKind[kind], attributes, links, startTime }, parent);
}

async function endAfter<Result>(span: Api.Span, work: () => Promise<Result>, on: Tracing): Promise<Result> {
  const { trace, context } = on.api;
  try {
    return await context.with(trace.setSpan(context.active(), span), work);
  } catch (error) {
    fail(span, error, on);
    throw error;
  } finally {
    span.end();
  }
}

function fail(span: Api.Span, error: unknown, on: Tracing): Api.Span {
  markFailure(span, error instanceof CorewireError ? String(error.code) : '_OTHER', on, errorMessage(error));
  return span;
}

function markFailure(span: Api.Span, type: string | undefined, on: Tracing, message?: string): void {
  if (type !== undefined)
    span.setAttribute('error.type', type).setStatus({ code: on.api.SpanStatusCode.ERROR, message });
}

function describe(message: CoreMessage, on: Tracing): TracedMessage {
  const { properties } = message;
  const correlationId = properties.get(Header.correlationId);
  return {
    attributes: {
      'messaging.message.id': messageIdOf(message),
      'messaging.message.conversation_id': typeof correlationId === 'string' ? correlationId : undefined,
    },
    origin: contextIn(
      { traceparent: properties.get('traceparent'), tracestate: properties.get('tracestate') },
      on,
    ),
  };
}

/** Messages always carry the W3C form, whichever propagator the application uses for HTTP. */
function contextIn({ traceparent, tracestate }: TraceHeaders, on: Tracing): Api.SpanContext | undefined {
  const [, traceId = '', spanId = '', flags = ''] =
    (typeof traceparent === 'string' && TRACEPARENT.exec(traceparent)) || [];
  const traceState = typeof tracestate === 'string' ? on.api.createTraceState(tracestate) : undefined;
  const context = { traceId, spanId, traceFlags: parseInt(flags, 16), traceState, isRemote: true };
  return on.api.isSpanContextValid(context) ? context : undefined;
}

function headersOf(span: Api.Span, on: Tracing): Record<string, string> {
  const context = span.spanContext();
  if (!on.api.isSpanContextValid(context)) return {};
  const traceparent = `00-${context.traceId}-${context.spanId}-${context.traceFlags.toString(16).padStart(2, '0')}`;
  const tracestate = context.traceState?.serialize();
  return tracestate ? { traceparent, tracestate } : { traceparent };
}
