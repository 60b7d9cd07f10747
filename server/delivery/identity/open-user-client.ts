import { errorMessage } from '../../../codec/index.js';
import { Client } from '../../client/index.js';
import { formatAddress, parseBrokerUrl, unmask } from '../../transport/index.js';
import { UserClient } from './user-client.js';
import type { DeliveryContext } from '../context.js';
import type { Credentials } from '../options.js';

/** Short, because requests are refused while the gateway waits to try again. */
const MAX_RETRY_INTERVAL_MS = 1000;
/** A broker that stays down is logged at the first failed attempt and then at every so many. */
const ATTEMPTS_PER_LOG_LINE = 60;

/** The gateway's own broker login, unmasked. */
export function ownLoginOf(settings: DeliveryContext['settings']): Partial<Credentials> {
  const { user, password, passwordCodec } = parseBrokerUrl(settings.broker);
  const { brokerUser, brokerPassword } = settings;
  return {
    user: brokerUser === undefined ? user : unmask(brokerUser, 'brokerUser', passwordCodec),
    password:
      brokerPassword === undefined ? password : unmask(brokerPassword, 'brokerPassword', passwordCodec),
  };
}

/** Follows `brokerPassword` as it changes. A value that cannot be unmasked fails now, and not at the first login. */
function ownLoginSource(settings: DeliveryContext['settings']): () => Partial<Credentials> {
  let [written, login] = [settings.brokerPassword, ownLoginOf(settings)];
  return () => {
    if (written !== settings.brokerPassword)
      [written, login] = [settings.brokerPassword, ownLoginOf(settings)];
    return login;
  };
}

/** A client that reports to the observer, with a caller's credentials or the gateway's. It connects at its first use. */
export function openUserClient(context: DeliveryContext, credentials?: Credentials): UserClient {
  const { settings, observer } = context;
  const fromUrl = parseBrokerUrl(settings.broker);
  const client = new Client(settings.broker, {
    // A caller's password is never unmasked, or a masked one would be as good as the real one.
    credentials: credentials ? () => credentials : ownLoginSource(settings),
    onWarning: (text) => {
      if (!credentials || text !== fromUrl.notice) observer.log.warn({}, text);
    },
    callTimeout: fromUrl.callTimeout ?? settings.brokerTimeoutMs,
    maxRetryInterval: fromUrl.maxRetryInterval ?? MAX_RETRY_INTERVAL_MS,
    // A sidecar may start before its broker.
    initialConnectAttempts: fromUrl.initialConnectAttempts ?? -1,
    offlineWaitMs: settings.brokerWaitMs,
    maxInlineBytes: settings.maxInlineBytes,
    maxPendingSends: settings.maxSendsInFlight + settings.maxWaiters,
    maxUploads: settings.maxUploads,
    clusterNodes: settings.clusterNodes,
    managementAddress: settings.managementAddress,
  });
  const user = credentials?.user;
  let hasConnected = false;
  client.on('connected', (broker) => {
    if (hasConnected) observer.reconnected();
    hasConnected = true;
    observer.log.info({ broker: formatAddress(broker), user }, 'connected to the broker');
  });
  client.on('disconnected', (error) => {
    observer.log.warn({ reason: errorMessage(error), user }, 'lost the broker connection');
  });
  client.on('retrying', (error, attempt) => {
    if (attempt % ATTEMPTS_PER_LOG_LINE === 1)
      observer.log.warn({ reason: errorMessage(error), attempt, user }, 'cannot reach the broker');
  });
  client.on('failed', (error) => {
    // A caller's wrong password is the caller's to hear of.
    if (hasConnected || !credentials)
      observer.log.error({ reason: errorMessage(error), user }, 'stopped connecting to the broker');
  });
  client.on('unblocked', (address, ms) => observer.blocked(address, ms));
  return new UserClient(context, client, user ?? '');
}
