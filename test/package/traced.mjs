import { InMemorySpanExporter, NodeTracerProvider, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-node';
import * as client from 'corewire/client';
import * as codec from 'corewire/codec';
import * as gateway from 'corewire/gateway';
import * as testing from 'corewire/testing';
import journey from './journey.cjs';

const exporter = new InMemorySpanExporter();
new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }).register();

void journey({ codec, client, gateway, testing }, process.env.BROKER_URL).then(() =>
  console.log(
    exporter
      .getFinishedSpans()
      .map(({ name }) => name.split(' ')[0])
      .join(),
  ),
);
