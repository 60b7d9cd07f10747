import type { FastifyBaseLogger } from 'fastify';
import { quote } from '../../schemas/json/errors.js';
import type { MessageContext } from '../../schemas/message/index.js';
import { loadProtobufTypes, type ProtobufTypes } from '../../schemas/protobuf/protobuf.js';
import { SettingsError, type Settings } from '../../schemas/settings/settings.js';
import { DeliveryService, receiveContextOf, type DeliveryOptions, type Observer } from '../delivery/index.js';
import { BrowserGuard } from './access/browser-guard.js';
import { Forwarder } from './forwarding.js';
import { ThrottledLog } from './monitoring/throttled-log.js';
import { Metrics } from './monitoring/metrics.js';
import { Pressure } from './monitoring/pressure.js';
import { checkReplicaCa } from './connection/trust.js';

/** What the routes and hooks of one gateway share. */
export interface Gateway {
  settings: Settings;
  /** The path under which callers reach the routes, with no slash at its end. */
  prefix: string;
  delivery: DeliveryService;
  forwarder: Forwarder;
  browsers: BrowserGuard;
  pressure: Pressure;
  metrics: Metrics;
  log: ThrottledLog;
  /** How to read messages that are sent to this queue or topic. */
  messageContext(name: string): MessageContext;
}

/** Checks what the settings refer to. It does not connect yet. */
export async function openGateway(
  settings: Settings,
  mountPath: string,
  logger: FastifyBaseLogger,
): Promise<Gateway> {
  const { broker } = settings;
  if (broker === undefined) {
    const advice = "give its URL, or that of corewire/testing's startEmbeddedBroker()";
    throw new SettingsError(`broker: the gateway needs a broker; ${advice}`, 'broker');
  }
  const protobuf = await loadProtobufTypes(settings.protoFiles, settings.protoPaths);
  checkQueueSchemas(settings, protobuf);
  await checkReplicaCa(settings);
  const prefix = settings.basePath + mountPath;
  const metrics = new Metrics();
  const log = new ThrottledLog(logger);
  const options: DeliveryOptions = {
    settings: { ...settings, broker },
    protobuf,
    observer: observerOf(metrics, log),
    bodyUrl: (receipt) => `${prefix}/v1/bodies/${receipt}`,
  };
  const forwarder = new Forwarder(settings);
  const delivery = new DeliveryService(options, forwarder);
  return {
    settings,
    prefix,
    delivery,
    forwarder,
    browsers: new BrowserGuard(settings),
    pressure: new Pressure(settings, () => delivery.gauges.sendsInFlight, log),
    metrics,
    log,
    messageContext: (name) => ({
      limits: settings,
      protobuf,
      schema: receiveContextOf(options, name).schema,
    }),
  };
}

function checkQueueSchemas({ queueSchemas }: Settings, protobuf: ProtobufTypes): void {
  for (const [queue, type] of Object.entries(queueSchemas)) {
    if (protobuf.has(type)) continue;
    const problem = `${quote(queue)} is bound to ${quote(type)}, which none of protoFiles defines`;
    throw new SettingsError(`queueSchemas: ${problem}`, 'queueSchemas');
  }
}

function observerOf(metrics: Metrics, log: ThrottledLog): Observer {
  const at =
    (level: 'info' | 'warn' | 'error') =>
    (fields: object, text: string): void =>
      log.write(level, text, fields, text);
  return {
    count: (event, name, messages) => metrics.count(event, name, messages),
    reconnected: () => metrics.reconnects++,
    blocked: (_address, ms) => (metrics.blockedMs += ms),
    consumerClosed: (queue) => metrics.count('consumerClosed', queue, 1),
    webhookCalled: (queue, outcome, ms) => metrics.countWebhookCall(queue, outcome, ms),
    webhookPaused: (queue, change) => metrics.addPausedWebhooks(queue, change),
    webhookReceiveFailing: (queue, change) => metrics.addWebhooksFailingToReceive(queue, change),
    log: { info: at('info'), warn: at('warn'), error: at('error') },
  };
}
