import closeWithGrace from 'close-with-grace';
import type { FastifyInstance } from 'fastify';
import { CorewireError, errorMessage } from '../../../codec/errors.js';
import { SettingsError } from '../../../schemas/settings/settings.js';
import type { Settings } from '../../../schemas/settings/settings.js';
import type { EmbeddedBroker } from '../../embedded/index.js';
import { createGateway } from '../../http/index.js';
import { flushLog } from '../../http/monitoring/log-output.js';
import { MAX_TIMER_MS } from '../../support/index.js';
import { formatAddress } from '../../transport/index.js';
import { onStopSignal, STOP_SIGNALS } from '../terminal/stop-signal.js';
import { startTraceExport } from './trace-export.js';

/** Added to the time that leases and broker calls may take, for closing sockets. */
const CLOSING_MS = 5000;
const LOG_FLUSH_MS = 500;
/** The gateway's own routes validate with zod. */
const OPTIONS = { routeSchemas: false };

/** Serves until a signal ends the process. Resolves to the URL once it listens. */
export async function runGateway(
  settings: Settings,
  onReady?: (app: FastifyInstance) => Promise<void>,
): Promise<string> {
  checkBrokerChoice(settings);
  let app: FastifyInstance | undefined;
  let broker: EmbeddedBroker | undefined;
  try {
    if (settings.embedded) {
      const { EMBEDDED_BROKER_NOTICE, startEmbeddedBroker } = await import('../../embedded/index.js');
      broker = await startEmbeddedBroker({ onWarning: (text) => app?.log.warn(text) });
      app = await createGateway({ ...settings, embedded: false, broker: broker.url }, OPTIONS);
      app.log.warn({ broker: broker.url }, EMBEDDED_BROKER_NOTICE);
    } else {
      app = await createGateway(settings, OPTIONS);
    }
    const { log } = app;
    const traces = await startTraceExport((text) => log.warn(text));
    await app.ready();
    await onReady?.(app);
    closeOnSignal(app, settings, async () => {
      await broker?.close();
      await traces?.stop();
    });
    return await listen(app, settings);
  } catch (error) {
    await app?.close();
    await broker?.close();
    throw error;
  }
}

function checkBrokerChoice({ broker, embedded }: Settings): void {
  if (broker === undefined && !embedded) {
    throw new SettingsError(
      'serve needs --broker URL (or COREWIRE_BROKER), or --embedded for the in-memory broker',
      'broker',
    );
  }
  if (broker !== undefined && embedded) {
    throw new SettingsError(
      'Set --broker or --embedded, not both; look at COREWIRE_BROKER and the settings file too',
      'embedded',
    );
  }
}

async function listen(app: FastifyInstance, { host, port }: Settings): Promise<string> {
  try {
    return await app.listen({ host, port, listenTextResolver: (url) => `corewire is listening on ${url}` });
  } catch (cause) {
    const isTaken = (cause as NodeJS.ErrnoException).code === 'EADDRINUSE';
    const reason = isTaken ? 'the port is in use; choose another with --port' : errorMessage(cause);
    throw new CorewireError('LISTEN_FAILED', `Cannot listen on ${formatAddress({ host, port })}: ${reason}`, {
      cause,
    });
  }
}

function closeOnSignal(app: FastifyInstance, settings: Settings, afterClose: () => Promise<void>): void {
  const delay = Math.min(settings.shutdownGraceMs + settings.brokerTimeoutMs + CLOSING_MS, MAX_TIMER_MS);
  let stopSignal: string | undefined;
  const closer = closeWithGrace(
    { delay, logger: app.log, skip: [...STOP_SIGNALS, 'beforeExit'] },
    async ({ err, signal = stopSignal }) => {
      if (err) app.log.fatal({ err }, 'Stopping after an unexpected error');
      else app.log.info({ signal }, 'Stopping');
      // The port stays open meanwhile, so that acks for open leases still arrive.
      await app.corewire.drain();
      await app.close();
      await afterClose();
      app.log.info('Stopped');
      await flushLog(LOG_FLUSH_MS);
    },
  );
  onStopSignal((signal) => {
    stopSignal = signal;
    closer.close();
  });
}
