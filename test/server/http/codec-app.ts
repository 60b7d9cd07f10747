import Fastify, { type FastifyInstance } from 'fastify';
import { CorewireError } from '../../../codec/index.js';
import { handlerOf } from '../../../server/http/route-handler.js';
import { routes } from '../../../server/http/routes/codec.js';

/** The codec routes alone, with what they need of an app: raw bodies and errors as JSON. */
export function codecApp(prefix = ''): FastifyInstance {
  const app = Fastify({ bodyLimit: 2 ** 24, forceCloseConnections: true });
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('*', { parseAs: 'buffer' }, (_request, body, done) => done(null, body));
  app.setErrorHandler((error, _request, reply) => {
    if (!(error instanceof CorewireError)) throw error;
    return reply.code(400).send({ code: error.code, detail: error.message });
  });
  for (const route of routes())
    app.route({ method: route.method, url: prefix + route.path, handler: handlerOf(route) });
  return app;
}
