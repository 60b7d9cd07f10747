import { z } from 'zod';
import { CorewireError } from '../../codec/errors.js';
import { parseWith, SchemaError } from '../json/errors.js';
import { MAX_JSON_DEPTH } from '../json/json.js';
import { DEFAULT_MESSAGE_LIMITS } from '../message/message-context.js';
import {
  accessSettings,
  authKindOf,
  findAccessConflict,
  listeningSettings,
  replicaSettings,
} from './access-settings.js';
import type { AuthKind } from './access-settings.js';
import { httpSettings } from './http-settings.js';
import { receiveSettings } from './receive-settings.js';
import { sendSettings } from './send-settings.js';
import { KIB, milliseconds, text, whole } from './settings-parts.js';
import { webhookSettings } from './webhook-settings.js';

export { isLoopbackHost, type TokenSettings } from './access-settings.js';
export type { WebhookSettings } from './webhook-settings.js';

/** Leaves room for the headers that the gateway and the broker add below Java's limit of 100 KiB. */
const LARGEST_HEADERS = 96 * KIB - 1;
const { maxBatch, maxDepth, maxProperties, maxHeaderBytes } = DEFAULT_MESSAGE_LIMITS;

/**
 * Metadata beside the description: `secret` adds a `...File` twin, `path` resolves against the settings file,
 * `fileOnly` has no flag or variable, and `value` names the flag's argument. A number whose key ends in `Ms` or
 * `Bytes` may be written with a unit.
 */
export const settingGroups = {
  Broker: {
    broker: text
      .optional()
      .meta({ description: 'The broker, such as `tcp://localhost:61616`', value: 'url' }),
    embedded: z.boolean().default(false).describe('Use the in-memory broker, for trying and testing'),
    brokerUser: text.optional().meta({ description: 'User to log in to the broker as', value: 'name' }),
    brokerPassword: text
      .optional()
      .meta({ description: "That user's password, plain or `ENC(...)`", secret: true }),
    brokerTimeoutMs: milliseconds().default(10_000).describe('Time for the broker to answer a send or call'),
    brokerWaitMs: milliseconds(0).default(2000).describe('How long a request waits for a connection'),
    managementAddress: text.default('activemq.management').describe("The broker's `management-address`"),
  },
  Listening: listeningSettings,
  Access: accessSettings,
  Replicas: replicaSettings,
  Messages: {
    protoFiles: z
      .array(text)
      .default([])
      .meta({ description: '`.proto` files for protobuf bodies', path: true }),
    protoPaths: z
      .array(text)
      .default([])
      .meta({ description: 'Folders that their imports come from', path: true }),
    amqpJsonAsText: z
      .boolean()
      .default(false)
      .describe('Give the JSON text of an AMQP sender as a string, whatever its content type'),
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
    placeholders: z
      .boolean()
      .default(true)
      .describe('Replace `${NAME}` in settings; `--no-placeholders` takes every value as written'),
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
export type Settings = Omit<Fields, 'auth'> & { auth: AuthKind };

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
  const conflict = findAccessConflict(fields);
  if (conflict) throw new SettingsError(conflict.join(': '), conflict[0]);
  return { ...fields, auth: authKindOf(fields) };
}

function parseFields(input: unknown): Fields {
  try {
    return parseWith(settingsSchema, input);
  } catch (error) {
    throw error instanceof SchemaError ? new SettingsError(error.message, error.field) : error;
  }
}
