import type { Socket } from 'node:net';
import Fastify from 'fastify';
import type { FastifyBaseLogger, FastifyInstance } from 'fastify';
import fastifyPlugin from 'fastify-plugin';
import { pino } from 'pino';
import { parseSettings, type SettingsInput } from '../../schemas/settings/settings.js';
import type { SecretChanges } from '../delivery/identity/secrets.js';
import { checkWebhookFilters } from '../delivery/index.js';
import { openGateway, type Gateway } from './gateway.js';
import { logOutput } from './monitoring/log-output.js';
import { answerUnknownPaths, mount } from './mount.js';
import { sendProblem } from './response/problems.js';
import { serverOptions } from './connection/server-options.js';
import { watchServerTls } from './connection/server-tls.js';

export { SettingsError, type Settings, type SettingsInput } from '../../schemas/settings/settings.js';

export interface GatewayControl {
  /** Takes no new work, ends polls and streams, and waits up to `shutdownGraceMs` for sends and open leases. */
  drain(): Promise<void>;
  /** Replaces secrets while the gateway runs. Throws, and changes nothing, if a value is not valid. */
  updateSecrets(changes: SecretChanges): void;
}

export interface GatewayOptions {
  /** Takes the place of JSON lines on standard output at `logLevel`. */
  logger?: FastifyBaseLogger;
  /** With false, no route may be added that has a JSON schema, and the start is spared loading their compilers. */
  routeSchemas?: boolean;
}

declare module 'fastify' {
  interface FastifyInstance {
    corewire: GatewayControl;
  }
}

function refuseSchemas(): never {
  throw new TypeError('This app takes no route with a JSON schema, since routeSchemas is false');
}

const NO_SCHEMAS = { compilersFactory: { buildValidator: refuseSchemas, buildSerializer: refuseSchemas } };

/** The gateway as an app of its own. It is not yet listening, and connects to the broker in the background. */
export async function createGateway(
  input: SettingsInput,
  options: GatewayOptions = {},
): Promise<FastifyInstance> {
  const settings = parseSettings(input);
  const logger = options.logger ?? pino({ level: settings.logLevel }, logOutput());
  const server = await serverOptions(settings);
  const gateway = await openGateway(settings, '', logger);
  const app = Fastify({
    ...server,
    ...(options.routeSchemas === false && { schemaController: NO_SCHEMAS }),
    frameworkErrors: (error, _request, reply) => sendProblem(gateway, error, reply),
  });
  // Given to Fastify, a logger would cost each request a child logger and two listeners.
  app.log = logger;
  // Node would otherwise drop the answer to a caller that closes its sending side once its request is out.
  Object.assign(app.server, { httpAllowHalfOpen: true });
  // Only after the handshake: before it, a port probe that has left would linger and hold up the shutdown.
  app.server.on('secureConnection', (socket: Socket) => (socket.allowHalfOpen = true));
  watchServerTls(app, settings);
  await attach(app, gateway, '', true);
  return app;
}

/** The gateway inside another app: `app.register(gatewayPlugin, { prefix: '/mq', broker })`. */
export async function gatewayPlugin(
  app: FastifyInstance,
  { prefix = '', ...input }: SettingsInput & { prefix?: string },
): Promise<void> {
  const fullPrefix = `${app.prefix}/${prefix}`.replace(/\/+/g, '/').replace(/\/$/, '');
  const gateway = await openGateway(parseSettings(input), fullPrefix, app.log);
  await attach(app, gateway, prefix, fullPrefix !== app.prefix);
}

// The plugin runs in its host's scope only to add `app.corewire` there. All else goes in a scope of its own.
fastifyPlugin(gatewayPlugin, { name: 'corewire', fastify: '5.x' });

async function attach(
  app: FastifyInstance,
  gateway: Gateway,
  prefix: string,
  ownsPaths: boolean,
): Promise<void> {
  const { delivery, pressure } = gateway;
  app.decorate('corewire', {
    drain: () => delivery.drain(),
    updateSecrets: (changes) => delivery.secrets.update(changes),
  });
  const close = async (): Promise<void> => {
    pressure.close();
    await delivery.close();
    await gateway.forwarder.close();
  };
  // Before the server closes, which would wait for every poll and stream.
  app.addHook('preClose', close);
  const inScope = (scope: FastifyInstance, _options: unknown, done: () => void): void => {
    mount(scope, gateway);
    if (ownsPaths) answerUnknownPaths(scope, gateway);
    done();
  };
  await app.register(inScope, { prefix });
  try {
    await checkWebhookFilters(delivery.ownClient.client, gateway.settings.webhooks);
    await delivery.start();
  } catch (error) {
    // The caller gets no app that it could close.
    await close();
    throw error;
  }
}
