import type { FastifyInstance } from 'fastify';
import { parseWith } from '../../../schemas/json/errors.js';
import { clientFor } from '../access.js';
import { sendEvents } from '../event-stream.js';
import type { Gateway } from '../gateway.js';
import { membersOf, parseQuery, type NamedRequest } from '../input.js';
import { hangUpSignal, messagesJson } from '../output.js';

export function receiveRoutes(app: FastifyInstance, gateway: Gateway): void {
  const { forms } = gateway;

  app.post('/v1/queues/:name/receive', async (request: NamedRequest, reply) => {
    const { name: queue } = request.params;
    const { receiving } = clientFor(request, 'receive', queue);
    const terms = parseWith(forms.receive, membersOf(request));
    const messages = await receiving.receive({ ...terms, queue, signal: hangUpSignal(reply) });
    return messagesJson(gateway, reply, `{"messages":[${messages.join(',')}]}`);
  });

  // A HEAD would lease messages and throw them away.
  app.get('/v1/queues/:name/stream', { exposeHeadRoute: false }, (request: NamedRequest, reply) => {
    const { name: queue } = request.params;
    const { receiving } = clientFor(request, 'receive', queue);
    const terms = parseQuery(forms.stream, request);
    return sendEvents(gateway, reply, receiving.stream({ ...terms, queue, signal: hangUpSignal(reply) }));
  });

  app.get('/v1/queues/:name/messages', async (request: NamedRequest, reply) => {
    const { name: queue } = request.params;
    const user = clientFor(request, 'receive', queue);
    const terms = parseQuery(forms.browse, request);
    const { messages, more } = await user.browse({ ...terms, queue, signal: hangUpSignal(reply) });
    return messagesJson(gateway, reply, `{"messages":[${messages.join(',')}],"more":${String(more)}}`);
  });
}
