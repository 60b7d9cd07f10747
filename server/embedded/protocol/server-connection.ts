import type { Socket } from 'node:net';
import {
  Channel,
  CLIENT_ID_VERSION,
  DecodeError,
  DisconnectReason,
  ExceptionCode,
  LATEST_VERSION,
  errorMessage,
  OLDEST_VERSION,
  PROTOCOL_VERSIONS,
  type DeclaredPacket,
  type Int64,
  type Packet,
  type PacketBody,
} from '../../../codec/index.js';
import { time } from '../../support/index.js';
import { lacks, Refusal, tellsOfLack } from '../errors.js';
import { checkLimit } from '../limits.js';
import type { BrokerState } from './broker-state.js';
import { ClientSocket } from './client-socket.js';
import { ConfirmationWindow } from './confirmation-window.js';
import { confirmation, expectsReply, failure } from './replies.js';
import { ServerSession } from './server-session.js';

export class ServerConnection {
  readonly #client: ClientSocket;
  readonly #sessions = new Map<Int64, ServerSession>();
  readonly #windows = new WeakMap<ServerSession, ConfirmationWindow>();
  readonly #broker: BrokerState;

  constructor(socket: Socket, broker: BrokerState, onClose: () => void) {
    this.#broker = broker;
    this.#client = new ClientSocket(socket, {
      onPacket: (packet, frameBytes) => this.#onPacket(packet, frameBytes),
      onWritable: () => this.#sessions.forEach((session) => session.resume()),
      onClose: (error) => {
        this.#onClose(error);
        onClose();
      },
      warn: broker.warn,
      replyDelayMs: () => broker.faults.replyDelayMs,
    });
  }

  drop(): void {
    this.#client.socket.destroy();
  }

  /** Tells the client that the broker is going away. */
  shutDown(): Promise<void> {
    const { nodeId } = this.#broker;
    const reason = DisconnectReason.shutDown;
    this.#send(
      Channel.ping,
      this.#client.socket.version >= CLIENT_ID_VERSION
        ? { packet: 'DisconnectV3', nodeId, reason, targetNodeId: null, targetConnector: null }
        : { packet: 'DisconnectV2', nodeId, scaleDownNodeId: null },
    );
    return this.#client.socket.close();
  }

  #onPacket(packet: Packet, frameBytes: number): void {
    if (packet.packet === 'Handshake') return;
    if (packet.packet === 'Opaque') {
      const message = lacks(`packets of type ${packet.code}`);
      this.#send(packet.channel, { packet: 'Exception', code: ExceptionCode.UNSUPPORTED_PACKET, message });
      this.#client.giveUp(message);
      return;
    }
    const fault = this.#broker.faults.take(packet.packet);
    if (typeof fault !== 'string') {
      this.#answer(packet, frameBytes, fault);
      return;
    }
    // Replies to earlier packets are not part of the fault.
    this.#client.socket.flush();
    this.#client.muted = true;
    if (fault === 'dropAfter') this.#answer(packet, frameBytes);
    this.drop();
  }

  #answer(request: DeclaredPacket, frameBytes: number, injected?: Refusal): void {
    const session = this.#sessions.get(request.channel);
    if (session?.closed) return;
    try {
      if (injected) throw injected;
      const reply = session ? session.handle(request) : this.#handle(request);
      this.#confirm(session, request, frameBytes);
      if (expectsReply(request)) this.#send(request.channel, reply ?? confirmation(request));
    } catch (error) {
      const remembered = session?.onFailure(request, error as Error) ?? false;
      const reply = expectsReply(request) ? failure(request, error) : undefined;
      if (reply?.packet !== 'Exception') this.#confirm(session, request, frameBytes);
      if (reply) this.#send(request.channel, reply);
      const text = errorMessage(error);
      // A Java client may hide the text of a reply.
      if (tellsOfLack(text) || !(reply ?? (remembered || injected)))
        this.#broker.warn(`${request.packet} failed: ${text}`);
    }
  }

  /** As in Artemis, a packet that is answered with an exception is not counted. */
  #confirm(session: ServerSession | undefined, request: DeclaredPacket, frameBytes: number): void {
    const confirmed = session && this.#windows.get(session)?.count(request, frameBytes);
    if (confirmed) this.#send(request.channel, confirmed);
  }

  #handle(request: DeclaredPacket): PacketBody | undefined {
    switch (request.packet) {
      case 'Ping':
        this.#client.socket.idleTimeoutMs = Math.max(Number(request.connectionTtl), 0);
        this.#client.send(request);
        return undefined;
      case 'SubscribeTopology':
      case 'SubscribeTopologyV2':
        if ('clientVersion' in request)
          this.#client.socket.version = Math.min(request.clientVersion, LATEST_VERSION);
        this.#send(Channel.ping, this.#topology());
        return undefined;
      case 'CreateSession':
      case 'CreateSessionV2':
        this.#createSession(request);
        return { packet: 'CreateSessionResponse', serverVersion: LATEST_VERSION };
      case 'ReattachSession':
        return { packet: 'ReattachSessionResponse', lastConfirmedCommandId: -1, reattached: false };
      case 'CheckFailover':
        return { packet: 'CheckFailoverReply', okToFailover: true };
      default:
        // Credits and the like may still be on their way when a session closes.
        if (!expectsReply(request) && !('message' in request)) return undefined;
        throw new Refusal('ILLEGAL_STATE', `No session is open on channel ${String(request.channel)}`);
    }
  }

  #createSession(request: PacketBody<'CreateSession' | 'CreateSessionV2'>): void {
    const { version, sessionChannel, confirmationWindowSize } = request;
    if (!PROTOCOL_VERSIONS.has(version)) {
      const text = `The embedded broker speaks versions ${OLDEST_VERSION} to ${LATEST_VERSION}, not ${version}`;
      throw new Refusal('INCOMPATIBLE_VERSIONS', text);
    }
    if (sessionChannel < Channel.firstSession || this.#sessions.has(sessionChannel)) {
      throw new Refusal('ILLEGAL_STATE', `Channel ${String(sessionChannel)} is reserved or in use`);
    }
    checkLimit('sessions on a connection', this.#sessions.size + 1);
    this.#client.socket.version = version;
    const forget = (): void => void this.#sessions.delete(sessionChannel);
    const session = new ServerSession(request, this.#client, this.#broker, forget);
    this.#sessions.set(sessionChannel, session);
    if (confirmationWindowSize !== -1)
      this.#windows.set(session, new ConfirmationWindow(confirmationWindowSize));
  }

  /** A broker outside a cluster reports itself, with no connector. */
  #topology(): PacketBody {
    const { nodeId } = this.#broker;
    const node = {
      exit: false,
      nodeId,
      uniqueEventId: time.epochMs(),
      primary: null,
      backup: null,
      last: true,
    };
    const named = { ...node, backupGroupName: null };
    return this.#client.socket.version >= CLIENT_ID_VERSION
      ? { packet: 'ClusterTopologyV4', ...named, scaleDownGroupName: null, serverVersion: LATEST_VERSION }
      : { packet: 'ClusterTopologyV2', ...named };
  }

  #send(channel: Int64, body: PacketBody): void {
    this.#client.send({ ...body, channel });
  }

  #onClose(error: Error | undefined): void {
    if (error instanceof DecodeError) this.#broker.warn(`Closed a connection: ${error.message}`);
    for (const session of this.#sessions.values()) session.close({ lost: true });
    const { directory } = this.#broker.store;
    for (const [queue, owner] of directory.owners) if (owner === this.#client) directory.remove(queue);
  }
}
