import { correlationId, protocolVersion } from './connection-packets.js';
import { optional, packet } from './declare.js';
import { boolean, int, long, nullable, secret, string, withDefault } from './fields.js';
import { Channel, CLIENT_ID_VERSION, CORRELATED_COMMIT_VERSION } from './versions.js';

/** Bodies past this size travel as continuation packets, unless the session says otherwise. */
export const DEFAULT_MIN_LARGE_MESSAGE_BYTES = 100 * 1024;

const createSession = {
  name: string,
  sessionChannel: withDefault(long, Channel.firstSession),
  version: protocolVersion,
  username: nullable(string),
  password: secret(nullable(string)),
  minLargeMessageSize: withDefault(int, DEFAULT_MIN_LARGE_MESSAGE_BYTES),
  xa: boolean,
  autoCommitSends: withDefault(boolean, true),
  autoCommitAcks: withDefault(boolean, true),
  confirmationWindowSize: withDefault(int, -1),
  preAcknowledge: boolean,
  defaultAddress: nullable(string),
};
const metadata = { key: string, data: string };
const confirmedMetadata = { ...metadata, requiresConfirmation: withDefault(boolean, true) };

export const sessionPackets = {
  CreateSession: packet(
    {
      code: 30,
      from: 'client',
      channel: Channel.sessions,
      doc: 'Logs in and opens a session on the channel that it names.',
    },
    createSession,
  ),
  CreateSessionV2: packet(
    {
      code: -18,
      from: 'client',
      channel: Channel.sessions,
      since: CLIENT_ID_VERSION,
      doc: 'Adds the client id.',
    },
    { ...createSession, clientId: nullable(string) },
  ),
  CreateSessionResponse: packet(
    { code: 31, from: 'broker', channel: Channel.sessions, doc: 'The session is open.' },
    { serverVersion: protocolVersion },
  ),
  ReattachSession: packet(
    {
      code: 32,
      from: 'client',
      channel: Channel.sessions,
      doc: 'Moves a session with a confirmation window to a new connection.',
    },
    { name: string, lastConfirmedCommandId: int },
  ),
  ReattachSessionResponse: packet(
    { code: 33, from: 'broker', channel: Channel.sessions, doc: 'Answers ReattachSession.' },
    { lastConfirmedCommandId: int, reattached: boolean },
  ),
  SessionStart: packet({ code: 67, from: 'client', doc: 'Starts deliveries. No reply.' }, {}),
  SessionStop: packet({ code: 68, from: 'client', doc: 'Stops deliveries.' }, {}),
  SessionClose: packet({ code: 69, from: 'client', doc: 'Closes the session and rolls back its work.' }, {}),
  SessionCommit: packet(
    { code: 43, from: 'client', doc: 'Commits the local transaction.' },
    {},
    optional({ correlationId }, CORRELATED_COMMIT_VERSION),
  ),
  SessionRollback: packet(
    { code: 44, from: 'client', doc: 'Rolls back, and returns every unacked message of the session.' },
    { considerLastMessageAsDelivered: boolean },
  ),
  SessionAddMetadata: packet({ code: 104, from: 'client', doc: 'Labels the session.' }, metadata),
  SessionAddMetadataV2: packet(
    { code: 105, from: 'client', doc: 'Labels the session, with a reply on request.' },
    confirmedMetadata,
  ),
  SessionAddUniqueMetadata: packet(
    { code: 106, from: 'client', doc: 'Labels the session, unless another has the same label.' },
    confirmedMetadata,
  ),
};
