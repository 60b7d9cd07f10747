import { parseSettings, type Settings, type SettingsInput } from '../../schemas/settings/settings.js';
import { Client, type ClientOptions } from '../../server/client/index.js';
import { DeliveryError, DeliveryService } from '../../server/delivery/index.js';
import type { Caller, ReceiveRequest, Replicas, SettleAction } from '../../server/delivery/index.js';
import { startEmbeddedBroker } from '../../server/embedded/index.js';
import type { EmbeddedBroker, EmbeddedBrokerOptions } from '../../server/embedded/index.js';
import { webhookDispatcher, type WebhookTarget } from './webhook-targets.js';
import { Wire } from './wire.js';
import type { World } from './world/world.js';

export const CALLER: Caller = {
  identity: '',
  mayReceive: () => true,
  authorization: undefined,
  isForwarded: false,
};
const SECRET = 'the secret that every simulated replica shares';

/** A gateway without its HTTP routes. Its name is also the host name of its links. */
export class Replica {
  readonly service: DeliveryService;
  /** What it has logged, such as `warn lost the broker connection {"reason":...}`. */
  readonly logs: string[] = [];
  /** Its process is gone, so nothing that it still answers reaches anyone. */
  isKilled = false;

  constructor(
    private readonly rig: Rig,
    readonly name: string,
    readonly settings: Settings & { broker: string },
    others: Replicas,
  ) {
    const { world, webhookTargets } = rig;
    const logger = (level: string) => (fields, text) => {
      this.logs.push(`${level} ${text} ${JSON.stringify(fields)}`);
      world.log(name, `logs: ${text}`, () => JSON.stringify(fields));
    };
    const log = { info: logger('info'), warn: logger('warn'), error: logger('error') };
    const nothing = () => {};
    const observer = new Proxy({ log }, { get: (known, key) => known[key] ?? nothing }) as never;
    const dispatcher = webhookDispatcher(world, name, webhookTargets);
    this.service = new DeliveryService(
      { settings, observer, bodyUrl: String, webhookDispatcher: dispatcher },
      others,
    );
  }

  /** A poll, with the defaults of the HTTP route. Gives the messages as objects. */
  async receive(queue: string, terms: Partial<ReceiveRequest> = {}) {
    const request = { queue, max: 1, waitMs: 0, leaseMs: 30_000, autoAck: false, ...terms };
    const { messages } = await this.service.ownClient.receiving.receive(request);
    return messages.map((json) => JSON.parse(json));
  }

  /** Gives the failures. */
  settle(action: SettleAction, messages: { receipt: string }[]) {
    const receipts = messages.map(({ receipt }) => receipt);
    return this.service.receipts.settle(action, receipts, CALLER);
  }

  /** Throws the first failure. */
  async ack(messages: { receipt: string }[]): Promise<void> {
    for (const { error } of await this.settle({ action: 'ack' }, messages)) throw error;
  }

  /** Throws the first failure. */
  async nack(messages: { receipt: string }[], delayMs?: number): Promise<void> {
    for (const { error } of await this.settle({ action: 'nack', delayMs }, messages)) throw error;
  }

  /** As SIGKILL does. With `isSilent` the broker is not told, as when the machine loses power. */
  async kill({ isSilent = false } = {}): Promise<void> {
    const { network } = this.rig.world;
    this.isKilled = true;
    network.route(this.name).connects = 'refused';
    for (const link of network.linksOf(this.name)) link[isSilent ? 'silence' : 'cut']();
    await this.service.close();
  }
}

/** One embedded broker, and the replicas and library clients around it. */
export class Rig {
  readonly wire: Wire;
  readonly replicas: Replica[] = [];
  readonly clients: Client[] = [];
  /** By URL. */
  readonly webhookTargets = new Map<string, WebhookTarget>();
  /** What the broker has warned of. */
  readonly warnings: string[] = [];
  broker!: EmbeddedBroker;

  constructor(readonly world: World) {
    this.wire = new Wire(world);
  }

  async startBroker(options: EmbeddedBrokerOptions = {}): Promise<EmbeddedBroker> {
    const onWarning = (text: string) => {
      this.warnings.push(text);
      this.world.log('broker', 'warns', () => text);
    };
    return (this.broker = await startEmbeddedBroker({ onWarning, ...options }));
  }

  /** Its links carry the name, which `world.network.route` and `linksOf` take. */
  urlFor(name: string): string {
    return `tcp://${name}:${this.broker.port}`;
  }

  /** It connects in the background, as a gateway does. */
  async startReplica(
    settings: SettingsInput = {},
    name = `replica-${this.replicas.length + 1}`,
  ): Promise<Replica> {
    const all = { broker: this.urlFor(name), secret: SECRET, replicaUrl: `http://${name}`, ...settings };
    const replica = new Replica(this, name, parseSettings(all) as never, this.#forwarding);
    this.replicas.push(replica);
    await this.world.outside(replica.service.start());
    return replica;
  }

  async connect(options: ClientOptions = {}, name = `client-${this.clients.length + 1}`): Promise<Client> {
    const client = new Client(this.urlFor(name), options);
    this.clients.push(client);
    await client.ready({ timeoutMs: Infinity });
    return client;
  }

  /** Closes the replicas and clients, and leaves the broker. */
  async disconnect(): Promise<void> {
    const replicas = this.replicas.filter(({ isKilled }) => !isKilled);
    await Promise.all([
      ...replicas.map(({ service }) => service.close()),
      ...this.clients.map((each) => each.close()),
    ]);
  }

  readonly #forwarding: Replicas = {
    settle: (url, action, receipts, caller) =>
      this.#forward(url, async ({ receipts: router }) => {
        const failures = await router.settle(action, receipts, { ...caller, isForwarded: true });
        return receipts.map((_, place) => failures.find(({ index }) => index === place)?.error);
      }),
    openBody: (url, receipt, caller) =>
      this.#forward(url, ({ receipts }) => receipts.openBody(receipt, { ...caller, isForwarded: true })),
  };

  async #forward<Result>(url: string, call: (service: DeliveryService) => Promise<Result>): Promise<Result> {
    const replica = this.replicas.findLast(({ name }) => name === new URL(url).hostname)!;
    await this.world.sleep(0.2);
    const result = replica.isKilled ? undefined : await call(replica.service);
    if (replica.isKilled) throw new DeliveryError('REPLICA_UNREACHABLE', `${url} does not answer`);
    return result!;
  }
}
