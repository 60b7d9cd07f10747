import { ignore } from '../client/low-level.js';
import { openSocket, parseBrokerUrl } from '../transport/index.js';
import type { Bridge } from './bridge.js';
import type { Context } from './context.js';
import { Forwarder } from './forwarding.js';
import { Leases } from './leases.js';
import { checkName } from './names.js';
import { openBridge } from './open-bridge.js';
import type { Credentials, HubOptions } from './options.js';
import { Receipts } from './receipts.js';
import { Settling } from './settling.js';
import { UserBridges } from './user-bridges.js';
import type { Webhooks } from './webhooks.js';
import { Workload } from './workload.js';

/** The owner of a lease may itself wait for the broker before it answers. */
const FORWARDING_MARGIN_MS = 2000;
const PROBE_TIMEOUT_MS = 1000;
/** How long the broker gets to take back open leases at shutdown. Closing the socket returns them too. */
const RETURN_TIMEOUT_MS = 2000;

/** One gateway replica's dealings with its broker. It knows no HTTP routes. */
export class Hub {
  /** Acts under the gateway's own broker login. */
  readonly bridge: Bridge;
  readonly settling: Settling;
  readonly #context: Context;
  readonly #users: UserBridges;
  readonly #forwarder: Forwarder;
  #webhooks: Webhooks | undefined;
  #probe: Promise<boolean> | undefined;

  constructor(options: HubOptions) {
    const { settings, observer } = options;
    for (const { queue } of settings.webhooks) checkName(queue, 'receive', settings.managementAddress);
    const receipts = new Receipts(settings.secret, settings.replicaUrl);
    const leases = new Leases(receipts, observer);
    this.#context = { ...options, leases, workload: new Workload(settings) };
    this.bridge = openBridge(this.#context);
    this.#users = new UserBridges(this.#context);
    this.#forwarder = new Forwarder(settings.brokerTimeoutMs + FORWARDING_MARGIN_MS);
    this.settling = new Settling(receipts, leases, this.#forwarder);
  }

  get gauges(): { leases: number; waiters: number; sendsInFlight: number; connected: boolean } {
    const { leases, workload } = this.#context;
    const connected = this.bridge.client.isConnected;
    return { leases: leases.size, waiters: workload.waiters, sendsInFlight: workload.sends, connected };
  }

  /** Starts connecting and the webhooks. It does not wait for the broker. */
  async start(): Promise<void> {
    if (this.#hasOwnLogin) this.bridge.client.link.start();
    if (this.#context.settings.webhooks.length === 0) return;
    const { Webhooks } = await import('./webhooks.js');
    this.#webhooks = new Webhooks(this.#context, this.bridge);
  }

  /** Why this replica should get no traffic now, or undefined if it should. */
  async whyNotReady(): Promise<string | undefined> {
    if (this.#context.workload.isStopping) return 'The gateway is shutting down';
    if (!this.#hasOwnLogin) return (await this.#isBrokerListening()) ? undefined : 'No broker is listening';
    const { link } = this.bridge.client;
    // An unready replica gets no requests, so the probe is what retries after refused credentials.
    link.start();
    return link.current ? undefined : (link.error?.message ?? 'Connecting to the broker');
  }

  /** The bridge of a caller whose credentials go to the broker. Rejects with LOGIN_REFUSED if it says no. */
  logIn(credentials: Credentials): Promise<Bridge> {
    return this.#users.logIn(credentials);
  }

  /** Takes no new work, ends polls and streams, and waits up to the grace for sends and open leases. */
  async drain(): Promise<void> {
    const { settings, workload, leases } = this.#context;
    this.#webhooks?.stop();
    await Promise.all([workload.stop(settings.shutdownGraceMs), leases.finish(settings.shutdownGraceMs)]);
  }

  /** Returns the messages that are still leased, and disconnects. */
  async close(): Promise<void> {
    const { workload, leases } = this.#context;
    this.#webhooks?.stop();
    await workload.stop(0);
    leases.returnAll();
    await leases.finish(RETURN_TIMEOUT_MS);
    const closing = [this.bridge.client.close({ graceMs: 0 }), this.#users.close(), this.#forwarder.close()];
    await Promise.all([...closing, this.#webhooks?.close()]);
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
