import type { BrokerState } from '../broker-state.js';
import type { Address } from '../../queues/address-directory.js';
import { listing, queueRow } from './listings.js';
import { textParameter, type Operations } from './operations.js';

export function brokerOperations({ nodeId, store: { directory, memory } }: BrokerState): Operations {
  return {
    'getName/0': () => 'embedded',
    'getVersion/0': () => 'in memory',
    'isStarted/0': () => true,
    'listNetworkTopology/0': () => '[]',
    'getAddressMemoryUsagePercentage/0': () => Math.floor((100 * memory.usedBytes) / memory.maxBytes),
    'getNodeID/0': () => nodeId,
    'getGlobalMaxSize/0': () => memory.maxBytes,
    'getAddressMemoryUsage/0': () => memory.usedBytes,
    'listQueues/3': (...query) =>
      listing(
        [...directory.queues.keys()].sort().map((name) => queueRow(directory.requireQueue(name))),
        ...query,
      ),
    'getQueueNames/0': () => [...directory.queues.keys()],
    'getAddressSettingsAsJSON/1': (address) => {
      const settings = directory.settings(textParameter(address));
      return JSON.stringify({
        addressFullMessagePolicy: settings.whenFull.toUpperCase(),
        maxSizeBytes: settings.maxAddressBytes === Infinity ? -1 : settings.maxAddressBytes,
        maxDeliveryAttempts: settings.maxDeliveryAttempts,
        redeliveryDelay: settings.redeliveryDelayMs,
        deadLetterAddress: settings.deadLetterAddress ?? undefined,
        expiryAddress: settings.expiryAddress ?? undefined,
        autoCreateQueues: settings.autoCreate,
        autoCreateAddresses: settings.autoCreate,
      });
    },
  };
}

export function addressOperations(address: Address): Operations {
  return {
    'getMessageCount/0': () => [...address.queues].reduce((sum, queue) => sum + queue.messageCount, 0),
    'getAddressSize/0': () => address.usedBytes,
    'getQueueNames/0': () => [...address.queues].map(({ config }) => config.name),
  };
}
