import type { uvu } from 'uvu';
import type { EmbeddedBrokerOptions } from '../../server/testing.js';
import { connections } from './connections.js';
import { dispatching } from './dispatching.js';
import { filters } from './filters.js';
import { largeMessages } from './large-messages.js';
import { management } from './management.js';
import { queues } from './queues.js';
import { RawClient, type Fields, type RawSession } from './raw-client.js';
import { receiving } from './receiving.js';
import { sending } from './sending.js';
import { settling } from './settling.js';

/** The address settings of the real test broker, in the embedded broker's terms. */
export const CONTRACT_SETTINGS: EmbeddedBrokerOptions = {
  maxDeliveryAttempts: -1,
  expiryAddress: null,
  addressSettings: {
    'dlq.#': { maxDeliveryAttempts: 3 },
    'delay.#': { redeliveryDelayMs: 1000 },
    'block.#': { maxAddressBytes: 20_000, whenFull: 'block' },
    'fail.#': { maxAddressBytes: 20_000 },
    'paged.#': { maxAddressBytes: 1, whenFull: 'page', maxReadPageMessages: 3 },
    'manual.#': { autoCreate: false },
    'expiry.#': { expiryAddress: 'ExpiryQueue' },
  },
};

export interface Scene {
  /** Commits sends and acks at once. */
  session: RawSession;
  /** Opens another session on the same connection. */
  open(fields?: Fields<'CreateSession'>): Promise<RawSession>;
  connect(version?: number): Promise<RawClient>;
  /** Queues a message that has no Core form, with the property `odd`. */
  sendWithoutCoreForm(queue: string): unknown;
}

export type Clause = (title: string, check: (scene: Scene) => Promise<void>) => void;

/** Declares what real Artemis and the embedded broker must both do. */
export function brokerContract(
  test: uvu.Test,
  port: number,
  sendWithoutCoreForm: Scene['sendWithoutCoreForm'],
): void {
  const clause: Clause = (title, check) =>
    test(title, async () => {
      const clients: RawClient[] = [];
      const connect = async (version?: number) => {
        clients.push(await RawClient.connect(port, version));
        return clients.at(-1)!;
      };
      try {
        const client = await connect();
        await check({
          session: await client.session(),
          open: (fields) => client.session(fields),
          connect,
          sendWithoutCoreForm,
        });
      } finally {
        for (const client of clients) client.socket.destroy();
      }
    });
  for (const part of [
    connections,
    sending,
    queues,
    receiving,
    dispatching,
    settling,
    largeMessages,
    filters,
    management,
  ])
    part(clause);
}
