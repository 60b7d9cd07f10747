import { errorMessage } from '../../codec/index.js';

/** How long a stop waits for a collector that does not answer. */
const LAST_EXPORT_MS = 3000;

export interface TraceExport {
  /** Sends the spans that are still held. It never rejects. */
  stop(): Promise<void>;
}

/** Registers an OTLP exporter if the standard `OTEL_*` variables ask for one. Otherwise it loads nothing. */
export async function startTraceExport(warn: (text: string) => void): Promise<TraceExport | undefined> {
  const exporters = variable('OTEL_TRACES_EXPORTER')
    ?.toLowerCase()
    .split(/\s*,\s*/);
  const hasEndpoint = otlpVariable('ENDPOINT') !== undefined;
  if (variable('OTEL_SDK_DISABLED')?.toLowerCase() === 'true' || exporters?.includes('none'))
    return undefined;
  if (exporters && !exporters.includes('otlp')) {
    warn(`No traces are exported: OTEL_TRACES_EXPORTER is "${exporters.join()}", and only otlp is supported`);
    return undefined;
  }
  if (!exporters && !hasEndpoint) return undefined;
  const protocol = otlpVariable('PROTOCOL') ?? 'http/protobuf';
  if (protocol !== 'http/protobuf' && protocol !== 'http/json') {
    warn(
      `No traces are exported: the OTLP protocol "${protocol}" is not supported. Set OTEL_EXPORTER_OTLP_PROTOCOL ` +
        "to http/protobuf, and use the collector's HTTP port, usually 4318",
    );
    return undefined;
  }
  return register(protocol, warn);
}

async function register(protocol: string, warn: (text: string) => void): Promise<TraceExport> {
  const [{ BatchSpanProcessor, NodeTracerProvider }, resources, { OTLPTraceExporter }] = await Promise.all([
    import('@opentelemetry/sdk-trace-node'),
    import('@opentelemetry/resources'),
    protocol === 'http/json'
      ? import('@opentelemetry/exporter-trace-otlp-http')
      : import('@opentelemetry/exporter-trace-otlp-proto'),
  ]);
  const exporter = new OTLPTraceExporter();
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
  const resource = resources
    .defaultResource()
    .merge(resources.resourceFromAttributes({ 'service.name': 'corewire' }))
    .merge(resources.detectResources({ detectors: [resources.envDetector] }));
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

function otlpVariable(name: string): string | undefined {
  return variable(`OTEL_EXPORTER_OTLP_TRACES_${name}`) ?? variable(`OTEL_EXPORTER_OTLP_${name}`);
}

/** The specification takes an empty variable for one that is not set. */
function variable(name: string): string | undefined {
  const value = process.env[name]?.trim();
  return value === '' ? undefined : value;
}
