import { createRequire } from 'node:module';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { startTraceExport } from '../../../server/cli/serve/trace-export.js';
import { connect, createMessage } from '../../../server/client/index.js';
import { startEmbeddedBroker } from '../../../server/testing.js';

const broker = await startEmbeddedBroker();
const client = await connect(broker.url);
test.after(async () => {
  await client.close();
  await broker.close();
});

const loaded = () =>
  Object.keys(createRequire(import.meta.url).cache).filter((path) => path.includes('@opentelemetry'));
const traceparentsIn = (queue: string) =>
  broker.queue(queue)!.messages.map(({ properties }) => properties.get('traceparent'));
const traceparentOf = (span) => `00-${span.spanContext().traceId}-${span.spanContext().spanId}-01`;

test('without a provider nothing is loaded, and no message is changed', async () => {
  await client.send('plain', 'a');
  assert.equal(traceparentsIn('plain'), [undefined]);
  for await (const delivery of client.consume('plain')) {
    await delivery.ack();
    break;
  }
  assert.equal(loaded(), []);
});

test('variables that ask for no OTLP over HTTP load nothing, and say why if that may surprise', async () => {
  const endpoint = { OTEL_EXPORTER_OTLP_ENDPOINT: broker.url.replace('tcp', 'http') };
  const cases: [object, RegExp][] = [
    [{ OTEL_SERVICE_NAME: 'shop', OTEL_EXPORTER_OTLP_ENDPOINT: '' }, /^$/],
    [{ OTEL_PROPAGATORS: 'tracecontext, baggage' }, /^$/],
    [{ OTEL_PROPAGATORS: 'tracecontext,b3' }, /"b3", which is ignored/],
    [{ ...endpoint, OTEL_SDK_DISABLED: 'TRUE' }, /^$/],
    [{ ...endpoint, OTEL_TRACES_EXPORTER: 'none' }, /^$/],
    [{ ...endpoint, OTEL_TRACES_EXPORTER: 'zipkin' }, /only otlp/],
    [{ ...endpoint, OTEL_EXPORTER_OTLP_PROTOCOL: 'grpc' }, /"grpc" is not supported.*4318/],
  ];
  for (const [variables, warning] of cases) {
    const warnings: string[] = [];
    for (const name of Object.keys(process.env)) if (name.startsWith('OTEL_')) delete process.env[name];
    Object.assign(process.env, variables);
    assert.is(await startTraceExport((text) => warnings.push(text)), undefined);
    assert.match(warnings.join(), warning);
  }
  assert.equal(loaded(), []);
});

test("with the application's provider, spans join its traces and link to each message's sender", async () => {
  const { InMemorySpanExporter, NodeTracerProvider, SimpleSpanProcessor } =
    await import('@opentelemetry/sdk-trace-node');
  const exporter = new InMemorySpanExporter();
  const provider = new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] });
  provider.register();
  const named = (name: string) => exporter.getFinishedSpans().filter((span) => span.name === name);
  const linksOf = (span) => span.links.map(({ context }) => context.spanId);
  const foreign = `00-${'a'.repeat(32)}-${'b'.repeat(16)}-01`;
  const own = createMessage('own');

  const checkout = await provider.getTracer('shop').startActiveSpan('checkout', async (span) => {
    await client.send('orders', own);
    await client.sendBatch('orders', [
      'new',
      createMessage('relayed', { properties: { traceparent: foreign } }),
    ]);
    await client.transaction((transaction) =>
      transaction.send('orders', 'last', { properties: { traceparent: 'junk' } }),
    );
    return span.spanContext();
  });
  const [single, batch, transacted] = named('send orders');
  for (const span of [single, batch, transacted]) assert.is(span.parentSpanContext?.spanId, checkout.spanId);
  assert.equal(traceparentsIn('orders'), [
    traceparentOf(single),
    traceparentOf(batch),
    foreign,
    traceparentOf(transacted),
  ]);
  assert.equal([linksOf(batch), batch.attributes['messaging.batch.message_count']], [['b'.repeat(16)], 2]);
  assert.is(own.properties.has('traceparent'), false);

  for await (const delivery of client.consume('orders')) {
    await delivery.nack();
    break;
  }
  for (const span of [named('receive orders')[0], named('nack orders')[0]]) {
    assert.equal(linksOf(span), [single.spanContext().spanId]);
    assert.equal(
      [span.spanContext().traceId, span.attributes['messaging.message.id']],
      [checkout.traceId, single.attributes['messaging.message.id']],
    );
  }

  let worker;
  const inHandler = await new Promise((resolve) => {
    worker = client.work('orders', () => resolve(provider.getTracer('shop').startSpan('bill').spanContext()));
  });
  await worker.stop();
  assert.is(inHandler.traceId, checkout.traceId);
});

test.run();
