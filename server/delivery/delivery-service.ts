import { BrokerError } from '../client/index.js';
import { QueueDepths } from './queue-depths.js';
import { ignore, waitAtMost } from '../support/index.js';
import { openSocket, parseBrokerUrl } from '../transport/index.js';
import type { UserClient } from './identity/user-client.js';
import type { DeliveryContext } from './context.js';
import { ReplicaConsumers } from './receive/replica-consumers.js';
import type { AddressedMessage } from '../../schemas/api/settle.js';
import { ackAndSend, type SentWithAck } from './send/ack-with-sends.js';
import { KeyLocks } from './send/key-locks.js';
import type { Lease } from './leases/lease.js';
import { Leases } from './leases/leases.js';
import { checkNameAllowed } from './names.js';
import { openUserClient } from './identity/open-user-client.js';
import type { Credentials, DeliveryOptions } from './options.js';
import { Receipts } from './leases/receipts.js';
import { ReceiptRouter } from './leases/receipt-router.js';
import type { Replicas } from './leases/replicas.js';
import { ReplicaKeys } from './leases/replica-keys.js';
import { Secrets } from './identity/secrets.js';
import { UserClients } from './identity/user-clients.js';
import type { Webhooks } from './webhooks/webhooks.js';
import { AdmissionControl } from './admission-control.js';
import { hasCode } from '../client/errors.js';
import { reconnectorOf } from '../client/client.js';
import { whyReceivesFail } from '../client/consumer/session/consumer-session.js';

const PROBE_TIMEOUT_MS = 1000;
/** How long the broker gets to take back open leases at shutdown. Closing the socket returns them too. */
const RETURN_TIMEOUT_MS = 2000;

/** One gateway replica's dealings with its broker. It knows no HTTP routes. */
export class DeliveryService {
  /** Acts under the gateway's own broker login. */
  readonly ownClient: UserClient;
  readonly receipts: ReceiptRouter;
  readonly secrets: Secrets;
  /** Of the queues in `metricsQueues`. */
  readonly queueDepths: QueueDepths;
  readonly #context: DeliveryContext;
  readonly #users: UserClients;
  #webhooks: Webhooks | undefined;
  #probe: Promise<boolean> | undefined;

  constructor(options: DeliveryOptions, replicas: Replicas) {
    const { settings, observer } = options;
    for (const { queue } of settings.webhooks) checkNameAllowed(queue, 'receive', settings.managementAddress);
    const replicaKeys = new ReplicaKeys(settings);
    const receipts = new Receipts(replicaKeys, settings.replicaUrl);
    const leases = new Leases(receipts, observer, settings);
    this.#context = {
      ...options,
      leases,
      consumers: new ReplicaConsumers(settings, () => leases.dropLost()),
      admission: new AdmissionControl(settings),
      keyLocks: new KeyLocks(settings.brokerTimeoutMs),
    };
    this.ownClient = openUserClient(this.#context);
    this.secrets = new Secrets(this.#context, this.ownClient.client, replicaKeys);
    this.queueDepths = new QueueDepths(this.ownClient.client, settings.metricsQueues);
    this.#users = new UserClients(this.#context);
    this.receipts = new ReceiptRouter(receipts, leases, replicas);
  }

  get gauges(): { leases: number; waiters: number; sendsInFlight: number; connected: boolean } {
    const { leases, admission } = this.#context;
    const connected = this.ownClient.client.isConnected;
    return { leases: leases.size, waiters: admission.waiters, sendsInFlight: admission.sends, connected };
  }

  /** Starts connecting and the webhooks. It does not wait for the broker. */
  async start(): Promise<void> {
    if (this.#hasOwnLogin) this.ownClient.client.start();
    if (this.#context.settings.webhooks.length === 0) return;
    const { Webhooks } = await import('./webhooks/webhooks.js');
    this.#webhooks = new Webhooks(this.#context, this.ownClient);
  }

  /** Why this replica should get no traffic now, or undefined if it should. */
  async whyNotReady(): Promise<string | undefined> {
    if (this.#context.admission.isStopping) return 'The gateway is shutting down';
    if (!this.#hasOwnLogin) return (await this.#isBrokerListening()) ? undefined : 'No broker is listening';
    const { client } = this.ownClient;
    // An unready replica gets no requests, so the probe is what retries after refused credentials.
    client.start();
    const state = reconnectorOf(client).current;
    if (state) return whyReceivesFail(state);
    const error = client.connectionError;
    // Anyone may read this, and the broker's refusals name the user.
    return error instanceof BrokerError
      ? `The broker refuses the gateway's login (${error.code}); the gateway's log says why`
      : (error?.message ?? 'Connecting to the broker');
  }

  /** Whether `error` is the broker's refusal of the gateway's own login, which is no fault of the caller. */
  isOwnLoginRefusal(error: unknown): error is Error {
    return error === this.ownClient.client.connectionError && hasCode(error, 'SECURITY_EXCEPTION');
  }

  /** The client of a caller whose credentials go to the broker. Rejects with LOGIN_REFUSED if it says no. */
  logIn(credentials: Credentials): Promise<UserClient> {
    return this.#users.logIn(credentials);
  }

  /** Acks leases that `receipts.findAll` gave and sends messages, all or nothing. */
  ackAndSend(leases: readonly [Lease, ...Lease[]], sends: readonly AddressedMessage[]): Promise<SentWithAck> {
    return ackAndSend(this.#context, leases, sends);
  }

  /** Takes no new work, ends polls and streams, and waits up to the grace for sends and open leases. */
  async drain(): Promise<void> {
    const { settings, admission, leases, observer } = this.#context;
    this.#webhooks?.stop();
    if (leases.size > 0) {
      const fields = { leases: leases.size, shutdownGraceMs: settings.shutdownGraceMs };
      observer.log.warn(fields, 'waiting up to shutdownGraceMs for open leases to be acked or nacked');
    }
    await admission.stop(settings.shutdownGraceMs, leases.finish(settings.shutdownGraceMs));
  }

  /** Returns the messages that are still leased, and disconnects. */
  async close(): Promise<void> {
    const { admission, leases, consumers } = this.#context;
    this.#webhooks?.stop();
    this.secrets.close();
    await admission.stop(0);
    leases.returnAll();
    const returned = leases.finish(RETURN_TIMEOUT_MS).then(() => consumers.close());
    await waitAtMost(returned, RETURN_TIMEOUT_MS).catch(ignore);
    await Promise.all([
      this.ownClient.client.close({ graceMs: 0 }),
      this.#users.close(),
      this.#webhooks?.close(),
    ]);
  }

  /** When callers bring their own credentials, the gateway may have none. */
  get #hasOwnLogin(): boolean {
    const { auth, brokerUser, broker } = this.#context.settings;
    return auth !== 'basic' || (brokerUser ?? parseBrokerUrl(broker).user) !== undefined;
  }

  #isBrokerListening(): Promise<boolean> {
    const { endpoints } = parseBrokerUrl(this.#context.settings.broker);
    const knock = async (endpoint: (typeof endpoints)[number]): Promise<boolean> => {
      (await openSocket({ ...endpoint, connectTimeoutMs: PROBE_TIMEOUT_MS })).on('error', ignore).destroy();
      return true;
    };
    return (this.#probe ??= Promise.any(endpoints.map(knock))
      .catch(() => false)
      .finally(() => (this.#probe = undefined)));
  }
}
