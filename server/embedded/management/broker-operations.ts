import type { Address } from '../queues/address-directory.js';
import type { MessageStore } from '../queues/message-store.js';
import { textParameter, type Operations } from './operations.js';

export function brokerOperations({ directory }: MessageStore): Operations {
  return {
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
    'getAddressSize/0': () => address.usedBytes,
    'getQueueNames/0': () => [...address.queues].map(({ config }) => config.name),
  };
}
