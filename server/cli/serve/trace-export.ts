import type { TraceExport } from './trace-sdk.js';

/** Registers an OTLP exporter if the standard `OTEL_*` variables ask for one. Otherwise it loads nothing. */
export async function startTraceExport(warn: (text: string) => void): Promise<TraceExport | undefined> {
  warnOfPropagators(warn);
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
  return (await import('./trace-sdk.js')).registerExporter(protocol, warn);
}

/** Also without an exporter, since the gateway then still passes a caller's trace on. */
function warnOfPropagators(warn: (text: string) => void): void {
  const propagators =
    variable('OTEL_PROPAGATORS')
      ?.toLowerCase()
      .split(/\s*,\s*/) ?? [];
  const ignored = propagators.filter((name) => name !== 'tracecontext' && name !== 'baggage');
  if (ignored.length > 0)
    warn(
      `OTEL_PROPAGATORS has "${ignored.join()}", which is ignored: the gateway uses tracecontext and baggage`,
    );
}

function otlpVariable(name: string): string | undefined {
  return variable(`OTEL_EXPORTER_OTLP_TRACES_${name}`) ?? variable(`OTEL_EXPORTER_OTLP_${name}`);
}

/** The specification takes an empty variable for one that is not set. */
function variable(name: string): string | undefined {
  const value = process.env[name]?.trim();
  return value === '' ? undefined : value;
}
