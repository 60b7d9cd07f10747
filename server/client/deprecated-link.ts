import { destinationCacheOf } from './routing/destination-cache.js';
import type { DestinationCache } from './routing/destination-cache.js';
import { perConnection } from './connection/connection-state.js';
import type { ConnectionState } from './connection/connection-state.js';
import type { Reconnector } from './connection/reconnector.js';
import type { Topology } from './connection/topology.js';
import { inboxOf } from './deprecated-inbox.js';
import type { Inbox } from './deprecated-inbox.js';
import { producerStateOf } from './producer/producer-state.js';
import type { ProducerState } from './producer/producer-state.js';

/** A connection with all that its users keep for it, in the form that `Client.link` has always given. */
export interface LinkedConnection
  extends Pick<ConnectionState, 'connection' | 'session' | 'isOpen' | 'fail'>, ProducerState {
  readonly routes: DestinationCache;
  inbox(): Promise<Inbox>;
}

export interface ClientLink extends Pick<Reconnector, 'error' | 'start' | 'close'> {
  readonly current: LinkedConnection | undefined;
  readonly topology: Topology;
  ready(signal?: AbortSignal, timeoutMs?: number): Promise<LinkedConnection>;
}

const linked = perConnection((state): LinkedConnection => ({
  connection: state.connection,
  session: state.session,
  get isOpen() {
    return state.isOpen;
  },
  fail: (error) => state.fail(error),
  ...producerStateOf(state),
  routes: destinationCacheOf(state),
  inbox: () => inboxOf(state),
}));

export function linkOf(reconnector: Reconnector): ClientLink {
  return {
    get current() {
      return reconnector.current && linked(reconnector.current);
    },
    get topology() {
      return reconnector.topology;
    },
    get error() {
      return reconnector.error;
    },
    start: (attempts) => reconnector.start(attempts),
    ready: async (signal, timeoutMs) => linked(await reconnector.ready(signal, timeoutMs)),
    close: (signal) => reconnector.close(signal),
  };
}
