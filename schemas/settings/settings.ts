import { isIPv4 } from 'node:net';
import { z } from 'zod';
import { CorewireError } from '../../codec/errors.js';
import { parseWith, SchemaError } from '../json/errors.js';
import { MAX_JSON_DEPTH } from '../json/json.js';
import { DEFAULT_MESSAGE_LIMITS } from '../message/message-context.js';
import { bearerToken, httpUrl, milliseconds, text, tokenSchema, KIB, whole } from './settings-parts.js';
import { httpSettings } from './http-settings.js';
import { receiveSettings } from './receive-settings.js';
import { sendSettings } from './send-settings.js';
import { webhookSettings } from './webhook-settings.js';

export type { TokenSettings } from './settings-parts.js';
export type { WebhookSettings } from './webhook-settings.js';

const MIN_SECRET_LENGTH = 16;
/** Leaves room for the headers that the gateway and the broker add below Java's limit of 100 KiB. */
const LARGEST_HEADERS = 96 * KIB - 1;
const { maxBatch, maxDepth, maxProperties, maxHeaderBytes } = DEFAULT_MESSAGE_LIMITS;

/**
 * Metadata beside the description: `secret` adds a `...File` twin, `path` resolves against the settings file,
 * `fileOnly` has no flag or variable, and `value` names the flag's argument.
 */
export const settingGroups = {
  Broker: {
    broker: text
      .optional()
      .meta({ description: 'The broker, such as `tcp://localhost:61616`', value: 'url' }),
    embedded: z.boolean().default(false).describe('Use the in-memory broker, for trying and testing'),
    brokerUser: text.optional().meta({ description: 'User to log in to the broker as', value: 'name' }),
    brokerPassword: text.optional().meta({ description: "That user's password", secret: true }),
    brokerTimeoutMs: milliseconds().default(10_000).describe('Time for the broker to answer a send or call'),
    brokerWaitMs: milliseconds(0).default(2000).describe('How long a request waits for a connection'),
    managementAddress: text.default('activemq.management').describe("The broker's `management-address`"),
  },
  Listening: {
    host: text.default('127.0.0.1').meta({ description: 'Address to listen on', value: 'address' }),
    port: whole(0, 65535).default(8080).describe('Port to listen on; 0 picks a free one'),
    tlsCert: text.optional().meta({ description: 'PEM certificate chain, to serve HTTPS', path: true }),
    tlsKey: text.optional().meta({ description: 'PEM key of that certificate', path: true }),
  },
  Access: {
    auth: z
      .enum(['none', 'token', 'basic'])
      .optional()
      .describe('How callers log in; left out, `token` if a token is set and otherwise `none`'),
    token: bearerToken
      .optional()
      .meta({ description: 'A bearer token that may do everything', secret: true }),
    tokens: z
      .array(tokenSchema)
      .default([])
      .meta({ description: 'Tokens with limited rights', fileOnly: true }),
    allowUnauthenticated: z
      .boolean()
      .default(false)
      .describe('Listen beyond loopback with no authentication'),
    allowedOrigins: z
      .array(text)
      .default([])
      .meta({ description: 'Browser origins that may call', value: 'origin' }),
    allowedHosts: z
      .array(text)
      .default([])
      .meta({ description: 'Further `Host` names to answer to', value: 'name' }),
  },
  Replicas: {
    secret: z
      .string()
      .min(MIN_SECRET_LENGTH, `must have at least ${MIN_SECRET_LENGTH} characters`)
      .optional()
      .meta({ description: 'Key that protects receipts, the same on every replica', secret: true }),
    replicaUrl: httpUrl.optional().meta({ description: 'Where other replicas reach this one', value: 'url' }),
  },
  Messages: {
    protoFiles: z
      .array(text)
      .default([])
      .meta({ description: '`.proto` files for protobuf bodies', path: true }),
    protoPaths: z
      .array(text)
      .default([])
      .meta({ description: 'Folders that their imports come from', path: true }),
    queueSchemas: z
      .record(text, text)
      .default({})
      .meta({ description: 'The protobuf type of each queue', value: 'queue=type' }),
  },
  Sending: sendSettings,
  Receiving: receiveSettings,
  Webhooks: webhookSettings,
  HTTP: httpSettings,
  Limits: {
    maxBatch: whole(1, 100_000).default(maxBatch).describe('Messages or receipts in one request'),
    maxDepth: whole(1, MAX_JSON_DEPTH).default(maxDepth).describe('Levels of nesting in a JSON body'),
    maxProperties: whole(0, 10_000).default(maxProperties).describe('Properties of one message'),
    maxHeaderBytes: whole(KIB, LARGEST_HEADERS)
      .default(maxHeaderBytes)
      .describe("One message's encoded headers and properties"),
    maxUsers: whole(1).default(100).describe('Broker connections under Basic authentication, one a user'),
  },
  Process: {
    logLevel: z
      .enum(['fatal', 'error', 'warn', 'info', 'debug', 'trace', 'silent'])
      .default('info')
      .describe('The least severe level that is logged'),
    shutdownGraceMs: milliseconds(0)
      .default(10_000)
      .describe('How long open leases may be acked after SIGTERM'),
    config: text.optional().meta({ description: 'The settings file, JSON or YAML', path: true }),
  },
};

export const settingsSchema = z.strictObject({
  ...settingGroups.Broker,
  ...settingGroups.Listening,
  ...settingGroups.Access,
  ...settingGroups.Replicas,
  ...settingGroups.Messages,
  ...settingGroups.Sending,
  ...settingGroups.Receiving,
  ...settingGroups.Webhooks,
  ...settingGroups.HTTP,
  ...settingGroups.Limits,
  ...settingGroups.Process,
});

type Fields = z.output<typeof settingsSchema>;
export type SettingsInput = z.input<typeof settingsSchema>;
export type Settings = Omit<Fields, 'auth'> & { auth: NonNullable<Fields['auth']> };

/** `field` is the path of the setting at fault, and `message` starts with it. Neither shows a value. */
export class SettingsError extends CorewireError<'INVALID_SETTINGS'> {
  readonly field: string | undefined;

  constructor(message: string, field?: string) {
    super('INVALID_SETTINGS', message);
    this.field = field;
  }
}

/** Checks the settings and fills in the defaults. Its result passes through it unchanged. */
export function parseSettings(input: unknown = {}): Settings {
  const fields = parseFields(input);
  const hasTokens = fields.token !== undefined || fields.tokens.length > 0;
  const settings = { ...fields, auth: fields.auth ?? (hasTokens ? 'token' : 'none') };
  const conflict = findConflict(settings, hasTokens);
  if (conflict) throw new SettingsError(conflict.join(': '), conflict[0]);
  return settings;
}

export function isLoopbackHost(host: string): boolean {
  return isIPv4(host) ? host.startsWith('127.') : ['localhost', '::1'].includes(host.toLowerCase());
}

function parseFields(input: unknown): Fields {
  try {
    return parseWith(settingsSchema, input);
  } catch (error) {
    throw error instanceof SchemaError ? new SettingsError(error.message, error.field) : error;
  }
}

function findConflict(settings: Settings, hasTokens: boolean): [field: string, problem: string] | undefined {
  const { auth, tlsCert, tlsKey, token, tokens } = settings;
  if (auth === 'token' && !hasTokens) return ['auth', '"token" needs token or tokens'];
  if (auth !== 'token' && hasTokens) return ['auth', `"${auth}" would ignore the tokens that are set`];
  if (auth === 'none' && !isLoopbackHost(settings.host) && !settings.allowUnauthenticated) {
    return [
      'host',
      'other machines could call without logging in; set token, tokens, auth "basic" or allowUnauthenticated',
    ];
  }
  if (tlsCert !== undefined && tlsKey === undefined) return ['tlsCert', 'needs tlsKey'];
  if (tlsKey !== undefined && tlsCert === undefined) return ['tlsKey', 'needs tlsCert'];
  if (settings.replicaUrl !== undefined && settings.secret === undefined) {
    return ['replicaUrl', 'needs secret, the same on every replica'];
  }
  const values = tokens.map((entry) => entry.token);
  const repeated = values.findIndex((value, index) => value === token || values.indexOf(value) < index);
  return repeated < 0 ? undefined : [`tokens[${repeated}].token`, 'is the same as another token'];
}
