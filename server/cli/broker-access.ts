import { CorewireError, errorMessage } from '../../codec/errors.js';
import type { Settings } from '../../schemas/settings/settings.js';
import type { Client } from '../client/index.js';
import { printNotice } from './terminal/exit.js';

export const DEFAULT_BROKER = 'tcp://127.0.0.1:61616';
export const BROKER_KEYS = [
  'broker',
  'brokerUser',
  'brokerPassword',
  'brokerTimeoutMs',
  'clusterNodes',
  'managementAddress',
] as const;

/** Connects, runs `use` and disconnects, which returns unacked messages to their queue. */
export async function withClient(settings: Settings, use: (client: Client) => Promise<void>): Promise<void> {
  const { connect, parseBrokerUrl, BrokerError } = await import('../client/index.js');
  const url = settings.broker ?? DEFAULT_BROKER;
  const client = await connect(url, {
    user: settings.brokerUser,
    password: settings.brokerPassword,
    callTimeout: parseBrokerUrl(url).callTimeout ?? settings.brokerTimeoutMs,
    managementAddress: settings.managementAddress,
    maxInlineBytes: settings.maxInlineBytes,
    clusterNodes: settings.clusterNodes,
    onWarning: printNotice,
  }).catch((cause: unknown) => {
    if (cause instanceof BrokerError || (cause as CorewireError).code === 'INVALID_URL') throw cause;
    const hint = settings.broker === undefined ? '; name the broker with --broker or COREWIRE_BROKER' : '';
    throw new CorewireError('NOT_CONNECTED', errorMessage(cause) + hint, { cause });
  });
  try {
    await use(client);
  } finally {
    await client.close();
  }
}
