import type { BrokerState } from '../broker-state.js';
import type { ServerSession } from '../server-session.js';
import { consumerRows, listing } from './listings.js';
import { toJson, type Operations } from './operations.js';

/** The broker's operations on sessions. */
export function sessionOperations({ sessions }: BrokerState): Operations {
  const onConnection = (id: unknown): ServerSession[] =>
    [...sessions].filter(({ client }) => client.id === id);
  const closeSession = (connectionId: unknown, name: unknown): boolean => {
    const session = onConnection(connectionId).find((each) => each.name === name);
    session?.kill();
    return session !== undefined;
  };
  return {
    'listAllConsumersAsJSON/0': () => toJson([...sessions].flatMap(listedConsumers)),
    'listConsumers/3': (...query) => listing([...sessions].flatMap(consumerRows), ...query),
    'listSessionsAsJSON/1': (connectionId) =>
      toJson(
        onConnection(connectionId).map(({ name, consumers }) => ({
          sessionID: name,
          consumerCount: consumers.size,
        })),
      ),
    'closeSessionWithID/2': closeSession,
    'closeSessionWithID/3': closeSession,
  };
}

export function listedConsumers({ name, client, consumers }: ServerSession): Record<string, unknown>[] {
  return Array.from(consumers.values(), ({ id, serial, createdAt, queue, browseOnly, filter, unacked }) => ({
    consumerID: id,
    sequentialId: serial,
    creationTime: createdAt,
    connectionID: client.id,
    sessionID: name,
    queueName: queue.config.name,
    browseOnly,
    deliveringCount: unacked.length,
    ...(filter && { filter: filter.text }),
  }));
}
