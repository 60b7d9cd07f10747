import type { Socket } from 'node:net';
import {
  Channel,
  CLIENT_ID_VERSION,
  CorewireError,
  ExceptionCode,
  LATEST_VERSION,
  OLDEST_VERSION,
} from '../../../codec/index.js';
import type { Connector, DeclaredPacket, Int64, Packet } from '../../../codec/index.js';
import { constantBackoff, formatAddress, FramedSocket, repeat, RequestError } from '../../transport/index.js';
import type { Endpoint } from '../../transport/index.js';
import { timeLimited } from '../time-limit.js';
import { ignore, random, time } from '../../support/index.js';
import { BrokerError, ClientError, closedError, hasCode } from '../errors.js';
import type { ClientSettings } from '../options.js';
import { SessionWatch } from './session-watch.js';
import { Session } from './session.js';

export type TopologyPacket = DeclaredPacket<`ClusterTopology${'' | 'V2' | 'V3' | 'V4'}`>;

export interface ConnectionEvents {
  onTopology(packet: TopologyPacket): void;
  onClose(error: Error): void;
}

/** `sending` commits each send by itself. The other two hold sends and acks until a commit. */
export type SessionKind = 'sending' | 'transacted' | 'xa';

/** How long a clean close waits for the broker to close the sessions. */
const CLOSE_TIMEOUT_MS = 3000;
/** The broker sends an AMQP message of any size as one frame. Refusing it would block its queue for ever. */
const MAX_FRAME_BYTES = 1024 * 1024 * 1024;
/** Until a login succeeds, Artemis 2.57 hangs up on a frame past 4 KiB. This is what is left for credentials. */
const MAX_LOGIN_BYTES = 3900;

/** One socket to one broker: the login, heartbeats, and the sessions on it. It does not reconnect. */
export class Connection {
  readonly endpoint: Endpoint;
  readonly socket: FramedSocket;
  /** Where the broker told us to go instead. */
  redirect: Connector | undefined;
  /** Set by a user that can spare sessions. Resolves to whether it has closed one. */
  makeRoom: (() => Promise<boolean>) | undefined;
  /** The broker's id, once it has said that it is in no cluster. */
  loneNodeId: string | undefined;
  /** Whether the broker has announced more than one node. */
  isInCluster = false;
  #firstNodeId: string | undefined;
  readonly #settings: ClientSettings;
  readonly #events: ConnectionEvents;
  readonly #sessions = new Map<Int64, Session>();
  readonly #control: Session;
  readonly #heartbeat = new AbortController();
  #nextChannel: number = Channel.firstSession;

  constructor(socket: Socket, endpoint: Endpoint, settings: ClientSettings, events: ConnectionEvents) {
    const { connectionTTL, clientFailureCheckPeriod, flush, protocolVersion = LATEST_VERSION } = settings;
    this.endpoint = endpoint;
    this.#settings = settings;
    this.#events = events;
    this.socket = new FramedSocket(socket, {
      onPacket: (packet, frameBytes) => this.#dispatch(packet, frameBytes),
      onClose: (error) => this.#closed(error ?? closedError()),
      decoder: {
        handshake: 'none',
        version: protocolVersion,
        maxFrameBytes: MAX_FRAME_BYTES,
        lendsPieces: true,
      },
      // The broker speaks only to echo our pings, so without them silence means nothing.
      idleTimeoutMs: clientFailureCheckPeriod < 0 ? 0 : Math.max(connectionTTL, 0),
      flush,
    });
    this.#control = this.#addSession(Channel.sessions);
  }

  /** Agrees on a protocol version and opens the first session. */
  async logIn(): Promise<Session> {
    this.socket.send({ packet: 'Handshake' });
    this.#startHeartbeat();
    const oldest = this.#settings.clientID === undefined ? OLDEST_VERSION : CLIENT_ID_VERSION;
    for (; ; this.socket.version--) {
      try {
        const session = await this.openSession('sending');
        this.watch(session);
        // This packet fixes the connection's version on the broker, so it waits until one is agreed.
        const clientVersion = this.socket.version;
        this.socket.send({
          packet: 'SubscribeTopologyV2',
          channel: Channel.ping,
          clusterConnection: false,
          clientVersion,
        });
        return session;
      } catch (error) {
        if (error instanceof CorewireError && error.code === 'CONNECTION_LOST') this.#checkLoginSize();
        if (!hasCode(error, 'INCOMPATIBLE_VERSIONS') || this.socket.version <= oldest) throw error;
      }
    }
  }

  #checkLoginSize(): void {
    const { user = '', password = '', clientID = '' } = this.#settings;
    if (Buffer.byteLength(user + password + clientID) <= MAX_LOGIN_BYTES) return;
    const message =
      "The broker hung up on a long user name or password; see its acceptor's coreInitialMaxFrameSize";
    throw new BrokerError(ExceptionCode.SECURITY_EXCEPTION, message);
  }

  /** If the broker's limit on a user's sessions refuses it, `makeRoom` is asked to close another. */
  async openSession(kind: SessionKind): Promise<Session> {
    const deadline = time.now() + this.#settings.callTimeout;
    for (;;) {
      try {
        return await this.tryOpenSession(kind);
      } catch (error) {
        const mayWait = hasCode(error, 'SESSION_CREATION_REJECTED') && time.now() < deadline;
        if (!mayWait || !(await this.makeRoom?.())) throw error;
      }
    }
  }

  async tryOpenSession(kind: SessionKind): Promise<Session> {
    const { user, password, clientID, minLargeMessageSize } = this.#settings;
    const sessionChannel = this.#nextChannel++;
    const fields = {
      name: random.uuid(),
      sessionChannel,
      version: this.socket.version,
      username: user ?? null,
      password: password ?? null,
      minLargeMessageSize,
      xa: kind === 'xa',
      autoCommitSends: kind === 'sending',
      autoCommitAcks: kind === 'sending',
      confirmationWindowSize: -1,
      preAcknowledge: false,
      defaultAddress: null,
    };
    try {
      // A broker before 2.18 drops the connection on the newer packet, so it is sent only when needed.
      await this.#control.request(
        clientID === undefined
          ? { packet: 'CreateSession', ...fields }
          : { packet: 'CreateSessionV2', ...fields, clientId: clientID },
      );
    } catch (error) {
      // An unanswered request may yet open a session that nobody would close.
      if (error instanceof RequestError && error.written) this.socket.destroy(error);
      throw error;
    }
    if (this.socket.closed)
      throw new ClientError('NOT_CONNECTED', 'The connection closed', this.socket.error);
    const session = this.#addSession(sessionChannel);
    if (kind !== 'sending') session.post({ packet: 'SessionStart' });
    return session;
  }

  /** Ends the connection if the broker turns out to have closed this session, without which it is of no use. */
  watch(session: Session): void {
    const why = 'has stopped answering a session, as it does when an operator closes one';
    session.watch = new SessionWatch(
      () => this.#ping(),
      () => this.#disconnected(why),
    );
  }

  get hasSilentSession(): boolean {
    return [...this.#sessions.values()].some(({ watch }) => watch?.isSilent);
  }

  /** Closing the sessions first returns unacked messages without raising their delivery counts. */
  async close(): Promise<void> {
    const sessions = [...this.#sessions.values()].filter((session) => session !== this.#control);
    const closed = Promise.all(sessions.map((session) => session.close()));
    await timeLimited(closed, 'The broker did not close the sessions', CLOSE_TIMEOUT_MS).then(
      () => this.socket.close(),
      () => this.socket.destroy(),
    );
  }

  #addSession(channel: number): Session {
    const session = new Session(this.socket, channel, this.#settings.callTimeout, () =>
      this.#sessions.delete(channel),
    );
    this.#sessions.set(channel, session);
    return session;
  }

  #ping(): void {
    const { connectionTTL, clientFailureCheckPeriod } = this.#settings;
    const connectionTtl = clientFailureCheckPeriod < 0 ? -1 : connectionTTL;
    if (!this.socket.closed) this.socket.send({ packet: 'Ping', channel: Channel.ping, connectionTtl });
  }

  #startHeartbeat(): void {
    const { clientFailureCheckPeriod: delayMs } = this.#settings;
    const backoff = constantBackoff(delayMs < 0 ? { delayMs: 0, maxAttempts: 1 } : { delayMs });
    repeat(() => this.#ping(), { backoff, signal: this.#heartbeat.signal }).catch(ignore);
  }

  #dispatch(packet: Packet, frameBytes: number): void {
    switch (packet.packet) {
      case 'Ping':
        for (const { watch } of this.#sessions.values()) watch?.echoed();
        break;
      case 'Opaque':
      case 'Handshake':
        break;
      case 'ClusterTopology':
      case 'ClusterTopologyV2':
      case 'ClusterTopologyV3':
      case 'ClusterTopologyV4':
        this.isInCluster ||= packet.nodeId !== (this.#firstNodeId ??= packet.nodeId);
        if (!packet.exit && !packet.primary && !packet.backup && !this.isInCluster)
          this.loneNodeId = packet.nodeId;
        this.#events.onTopology(packet);
        break;
      case 'DisconnectV3':
        this.redirect = packet.targetConnector ?? undefined;
        this.#disconnected(this.redirect ? 'redirected us' : 'closed the connection');
        break;
      case 'Disconnect':
      case 'DisconnectV2':
        this.#disconnected('closed the connection');
        break;
      case 'DisconnectConsumerWithKill':
        this.#disconnected('dropped us as a slow consumer');
        break;
      default:
        this.#sessions.get(packet.channel)?.dispatch(packet, frameBytes);
    }
  }

  #disconnected(what: string): void {
    this.socket.destroy(
      new ClientError('BROKER_DISCONNECTED', `The broker at ${formatAddress(this.endpoint)} ${what}`),
    );
  }

  #closed(error: Error): void {
    this.#heartbeat.abort();
    this.#events.onClose(error);
    for (const session of this.#sessions.values()) session.fail(error);
  }
}
