import { errorMessage } from '../../../codec/index.js';
import { parseSettings, type Settings, type SettingsInput } from '../../../schemas/settings/settings.js';
import { connect, type Client } from '../../client/index.js';
import { reconnectorOf } from '../../client/low-level.js';
import { ignore, sleep } from '../../support/index.js';
import { retry } from '../../transport/index.js';
import type { DeliveryContext } from '../context.js';
import type { ReplicaKeys } from '../leases/replica-keys.js';
import { ownLoginOf } from './open-user-client.js';

/** Of `webhooks`, only each `secret` is taken. */
export type SecretChanges = Pick<
  SettingsInput,
  'brokerPassword' | 'token' | 'tokens' | 'secret' | 'previousSecret' | 'webhooks'
>;

/** The broker may learn a password later than the gateway, and then refuses the old one from that moment. */
const PASSWORD_RETRY_MS = 3000;
