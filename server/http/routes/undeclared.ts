import type { FastifyInstance, onRequestHookHandler, preValidationHookHandler } from 'fastify';
import type { Gateway } from '../gateway.js';
import * as codec from './codec.js';
import * as queues from './queues.js';
import * as receive from './receive.js';
import * as send from './send.js';
import * as settle from './settle.js';

type Mounter = (scope: FastifyInstance, gateway: Gateway, done: () => void) => void;

/** Mounts the route files that do not yet export declarations. */
export async function mountUndeclared(
  app: FastifyInstance,
  gateway: Gateway,
  hooks: {
    shed: onRequestHookHandler;
    authenticate: onRequestHookHandler;
    bufferBody: preValidationHookHandler;
  },
): Promise<void> {
  const { shed, authenticate, bufferBody } = hooks;
  const all = { ...codec, ...queues, ...receive, ...send, ...settle } as unknown as Record<
    string,
    Mounter | undefined
  >;
  for (const name of [
    'rawRoutes',
    'sendRoutes',
    'receiveRoutes',
    'queueRoutes',
    'settleRoutes',
    'codecRoutes',
  ]) {
    await app.register((scope, _options, done) => {
      scope.addHook('onRoute', (route) => {
        if (name === 'codecRoutes' && route.method !== 'POST') return;
        route.onRequest = name === 'settleRoutes' ? [authenticate] : [shed, authenticate];
      });
      if (name !== 'rawRoutes') scope.addHook('preValidation', bufferBody);
      all[name]?.(scope, gateway, () => undefined);
      done();
    });
  }
}
