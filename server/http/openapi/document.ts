import { STATUS_CODES } from 'node:http';
import { z } from 'zod';
import { cloudEventSchema, messageSchema, receivedMessageSchema } from '../../../schemas/message/index.js';
import { packetJsonSchema } from '../../../schemas/packet/packet-json.js';
import { queueSettingsSchema, subscriptionSettingsSchema } from '../../../schemas/api/requests.js';
import * as responses from '../../../schemas/api/responses.js';
import type { Gateway } from '../gateway.js';
import { PROBLEM_TYPE } from '../problems.js';
import { decodeResponseSchema } from '../routes/codec-schemas.js';
import { STATUS_OF_CODE } from '../statuses.js';
import { brokerOperations } from './broker-operations.js';
import { localOperations } from './local-operations.js';
import { CONVERSION, ref, SCHEMA_PATH } from './parts.js';
import type { OpenApiDocument, Response, Schema } from './types.js';

const INFO = {
  title: 'corewire',
  version: '1',
  description: 'Send and receive ActiveMQ Artemis messages as JSON over HTTP.',
};
const RETRY_AFTER = {
  'Retry-After': { description: 'Seconds to wait, if `retryable` is true.', schema: { type: 'integer' } },
} satisfies Response['headers'];

export function openApiDocument({ settings, prefix, forms }: Gateway): OpenApiDocument {
  const paths: OpenApiDocument['paths'] = {};
  for (const [route, operation] of Object.entries({ ...brokerOperations(forms), ...localOperations() })) {
    const [method = '', path = ''] = route.split(' ');
    (paths[path] ??= {})[method] = operation;
  }
  const scheme = { none: undefined, token: 'bearer', basic: 'basic' }[settings.auth];
  return {
    openapi: '3.1.0',
    info: INFO,
    servers: [{ url: prefix || '/' }],
    security: scheme ? [{ [scheme]: [] }] : [],
    paths,
    components: {
      schemas: convert({
        Message: messageSchema,
        CloudEvent: cloudEventSchema,
        Sent: responses.sentSchema,
        SentBatch: responses.sentBatchSchema,
        Receive: forms.receive,
        Received: responses.receivedSchema,
        Browsed: responses.browsedSchema,
        ReceivedMessage: receivedMessageSchema,
        Receipts: forms.settle,
        Extend: forms.extend,
        Settled: responses.settledSchema,
        QueueSettings: queueSettingsSchema,
        SubscriptionSettings: subscriptionSettingsSchema,
        Queue: responses.queueSchema,
        Packet: packetJsonSchema,
        Decoded: decodeResponseSchema,
        Health: responses.healthSchema,
        Problem: responses.problemSchema,
      }),
      responses: problemResponses(),
      securitySchemes: scheme ? { [scheme]: { type: 'http', scheme } } : {},
    },
  };
}

/** Converted together, schemas refer to each other by name. */
function convert(named: Record<string, z.ZodType>): Record<string, Schema> {
  const registry = z.registry<{ id: string }>();
  for (const [id, schema] of Object.entries(named)) registry.add(schema, { id });
  const { schemas } = z.toJSONSchema(registry, { ...CONVERSION, uri: (id) => SCHEMA_PATH + id });
  for (const schema of Object.values(schemas)) {
    delete schema.$schema;
    delete schema.$id;
  }
  return schemas;
}

function problemResponses(): Record<string, Response> {
  const entries = Array.from(new Set(STATUS_OF_CODE.values()), (status): [number, Response] => {
    const codes = [...STATUS_OF_CODE].filter(([, other]) => other === status).map(([code]) => `\`${code}\``);
    const response = {
      description: `${STATUS_CODES[status] ?? ''}: ${codes.join(', ')}.`,
      content: { [PROBLEM_TYPE]: { schema: ref('Problem') } },
    };
    return [status, status === 429 || status > 502 ? { ...response, headers: RETRY_AFTER } : response];
  });
  return Object.fromEntries(entries);
}
