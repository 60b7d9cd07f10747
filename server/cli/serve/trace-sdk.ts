import { OTLPTraceExporter as JsonExporter } from '@opentelemetry/exporter-trace-otlp-http';
import { OTLPTraceExporter as ProtobufExporter } from '@opentelemetry/exporter-trace-otlp-proto';
import {
  defaultResource,
  detectResources,
  envDetector,
  resourceFromAttributes,
} from '@opentelemetry/resources';
import { BatchSpanProcessor, NodeTracerProvider } from '@opentelemetry/sdk-trace-node';
import { errorMessage } from '../../../codec/index.js';

/** How long a stop waits for a collector that does not answer. */
const LAST_EXPORT_MS = 3000;

export interface TraceExport {
  /** Sends the spans that are still held. It never rejects. */
  stop(): Promise<void>;
}

export function registerExporter(
  protocol: 'http/json' | 'http/protobuf',
  warn: (text: string) => void,
): TraceExport {
  const exporter = protocol === 'http/json' ? new JsonExporter() : new ProtobufExporter();
  let isFailing = false;
  const processor = new BatchSpanProcessor({
    export: (spans, done) =>
      exporter.export(spans, (result) => {
        // One line for each outage of the collector, not for each batch.
        if (result.error && !isFailing) warn(`Traces could not be exported: ${errorMessage(result.error)}`);
        isFailing = result.error !== undefined;
        done(result);
      }),
    shutdown: () => exporter.shutdown(),
  });
  const resource = defaultResource()
    .merge(resourceFromAttributes({ 'service.name': 'corewire' }))
    .merge(detectResources({ detectors: [envDetector] }));
  const provider = new NodeTracerProvider({ resource, spanProcessors: [processor] });
  provider.register();
  return {
    stop: () =>
      new Promise((resolve) => {
        setTimeout(resolve, LAST_EXPORT_MS).unref();
        provider.shutdown().then(resolve, () => resolve());
      }),
  };
}
