import { attributes } from './attributes.js';
import { optional, packet } from './declare.js';
import {
  boolean,
  bytes,
  enumeration,
  flagged,
  int,
  list,
  long,
  nullable,
  secret,
  secretIf,
  simpleString,
  string,
  struct,
  unless,
  variant,
  withDefault,
} from './fields.js';
import { Channel, CLIENT_ID_VERSION, CORRELATED_SEND_VERSION, LATEST_VERSION } from './versions.js';

export const DisconnectReason = {
  none: -1,
  redirect: 0,
  redirectOnCriticalError: 1,
  scaleDown: 2,
  scaleDownOnCriticalError: 3,
  shutDown: 4,
  shutDownOnCriticalError: 5,
} as const;

// Topology carries a connector's parameters as they were configured, trustStorePassword included.
const parameterValue = secretIf(
  ({ key }) => /password|secret/i.test(String(key)),
  variant({ boolean, int, long, string }),
);

const connector = struct('Connector', {
  name: string,
  factoryClassName: string,
  params: list(struct('Parameter', { key: string, value: parameterValue })),
});
export type Connector = ReturnType<typeof connector.read>;

export const protocolVersion = withDefault(int, LATEST_VERSION);
/** -1 in the reply to a request that has none. */
export const correlationId = withDefault(long, -1);

const node = {
  primary: unless('exit', flagged(connector)),
  backup: unless('exit', flagged(connector)),
  last: unless('exit', boolean),
};
const topologyV2 = { exit: boolean, nodeId: string, uniqueEventId: long, ...node };
const topologyV3 = { ...topologyV2, backupGroupName: nullable(string), scaleDownGroupName: nullable(string) };
const nodeId = nullable(simpleString);

export const connectionPackets = {
  Ping: packet(
    {
      code: 10,
      from: 'both',
      channel: Channel.ping,
      doc: 'Keeps the connection alive and sets its TTL. The broker echoes it.',
    },
    { connectionTtl: withDefault(long, 60_000) },
  ),
  Disconnect: packet(
    { code: 11, from: 'both', channel: Channel.ping, doc: 'The sender is going away.' },
    { nodeId },
  ),
  DisconnectV2: packet(
    {
      code: 124,
      from: 'broker',
      channel: Channel.ping,
      doc: 'The broker is going away, and may name the node that takes its messages.',
    },
    { nodeId, scaleDownNodeId: nodeId },
  ),
  DisconnectV3: packet(
    {
      code: -19,
      from: 'broker',
      channel: Channel.ping,
      since: CLIENT_ID_VERSION,
      doc: 'The broker is going away, or redirects the client to another.',
    },
    {
      nodeId,
      reason: enumeration(DisconnectReason, DisconnectReason.shutDown),
      targetNodeId: nodeId,
      targetConnector: flagged(connector),
    },
  ),
  Exception: packet(
    { code: 20, from: 'broker', doc: 'A request failed.' },
    { code: int, message: nullable(string) },
    optional({ correlationId }, CORRELATED_SEND_VERSION),
  ),
  NullResponse: packet(
    { code: 21, from: 'broker', doc: 'A request succeeded.' },
    {},
    optional({ correlationId }, CORRELATED_SEND_VERSION),
  ),
  PacketsConfirmed: packet(
    {
      code: 22,
      from: 'both',
      doc: 'Confirms packets up to a count, on a session with a confirmation window.',
    },
    { commandId: int },
  ),
  CheckFailover: packet(
    {
      code: -4,
      from: 'client',
      channel: Channel.sessions,
      doc: 'Asks whether this broker may take over from a node. From Artemis 2.57 it also logs the connection in.',
    },
    { nodeId: nullable(string) },
    optional({
      attributes: attributes('ClientAttributes', {
        clientVersion: int,
        authMechanism: string,
        authData: secret(bytes),
      }),
    }),
  ),
  CheckFailoverReply: packet(
    { code: -5, from: 'broker', channel: Channel.sessions, doc: 'Answers CheckFailover.' },
    { okToFailover: boolean },
    optional({ attributes: attributes('BrokerAttributes', { serverVersion: int }) }),
  ),
  SubscribeTopology: packet(
    { code: 112, from: 'client', channel: Channel.ping, doc: 'Asks for topology updates.' },
    { clusterConnection: boolean },
  ),
  SubscribeTopologyV2: packet(
    {
      code: 113,
      from: 'client',
      channel: Channel.ping,
      doc: "Asks for topology updates, and sets the connection's protocol version.",
    },
    { clusterConnection: boolean, clientVersion: protocolVersion },
  ),
  ClusterTopology: packet(
    { code: 110, from: 'broker', channel: Channel.ping, doc: 'A node joined or left.' },
    { exit: boolean, nodeId: string, ...node },
  ),
  ClusterTopologyV2: packet(
    {
      code: 114,
      from: 'broker',
      channel: Channel.ping,
      doc: 'A node joined or left, with an id that orders the events.',
    },
    topologyV2,
    optional({ backupGroupName: nullable(string) }),
  ),
  ClusterTopologyV3: packet(
    { code: 122, from: 'broker', channel: Channel.ping, doc: 'Adds the scale-down group.' },
    topologyV3,
  ),
  ClusterTopologyV4: packet(
    {
      code: -17,
      from: 'broker',
      channel: Channel.ping,
      since: CLIENT_ID_VERSION,
      doc: "Adds the broker's protocol version.",
    },
    { ...topologyV3, serverVersion: protocolVersion },
  ),
};
