import type { Gateway } from '../gateway.js';
import type { Route } from '../route.js';
import * as codec from './codec.js';
import * as operations from './operations.js';
import * as queues from './queues.js';
import * as receive from './receive.js';
import { referenceRoutes } from './reference.js';
import * as send from './send.js';
import * as settle from './settle.js';
import * as watch from './watch.js';

/** In the order in which the API reference shows them. */
const ROUTE_FILES = [send, receive, settle, queues, watch, codec, operations];

export function allRoutes(gateway: Gateway): Route[] {
  const routes = ROUTE_FILES.flatMap((file) => file.routes(gateway));
  return [...routes, ...referenceRoutes(gateway, routes)];
}
