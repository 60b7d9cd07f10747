import { z } from 'zod';
import { writeBody } from '../../codec/index.js';
import type { CoreMessage } from '../../codec/index.js';
import {
  ATTRIBUTE_NAME,
  ATTRIBUTE_NAME_RULE,
  attributesSchema,
  setAttributes,
} from './cloud-event-attributes.js';
import { fieldError, parseWith, SchemaError } from '../json/errors.js';
import type { Path } from '../json/errors.js';
import { isJsonObject, parseEnvelopes, RawJson } from '../json/json.js';
import type { JsonObject } from '../json/json.js';
import { isJsonType, isTextType, JSON_TYPE, withUtf8Charset } from './media-type.js';
import { payloadText } from './message-body.js';
import type { MessageContext } from './message-context.js';
import type { ParsedMessages } from './message-from-json.js';
import { messageWithHeaders } from './message-headers.js';
import { checkHeaderSize, checkPropertyCount } from './message-properties.js';
import { decodeBase64 } from './message-values.js';
import { decodeBody } from './body-decoder.js';

export const cloudEventSchema = attributesSchema
  .extend({
    datacontenttype: z.string().nullish().describe('The media type of the data. The default is JSON.'),
    data: z.unknown().optional(),
    data_base64: z.string().nullish().describe('Binary data, in place of `data`.'),
  })
  .catchall(
    z.union([z.string(), z.boolean(), z.int32(), z.null()], {
      error: 'a CloudEvents attribute is a string, a boolean or a 32-bit integer',
    }),
  )
  .meta({
    title: 'CloudEvent',
    description: 'A CloudEvent in the JSON event format.',
    examples: [{ specversion: '1.0', id: '17', source: '/shop', type: 'order.placed', data: { order: 17 } }],
  });

type CloudEventJson = z.output<typeof cloudEventSchema>;

const DATA_KEYS = new Set(['data', 'data_base64', 'datacontenttype']);

/** Whether a request of this content type is for `cloudEventsFromJson`. */
export function isCloudEventsJson(contentType: string | undefined): boolean {
  return /^\s*application\/cloudevents(?:-batch)?\+json\s*(?:;|$)/i.test(contentType ?? '');
}

/** Turns events in structured or batch mode into the messages that binary mode would give. A batch may be empty. */
export function cloudEventsFromJson(text: string, context: MessageContext): ParsedMessages {
  const now = Date.now();
  const { items: messages, isBatch } = parseEnvelopes(text, 'data', context.limits, (item, path) => {
    if (isJsonObject(item)) checkPropertyCount(item, context.limits, path);
    const event = parseWith(cloudEventSchema, item, path);
    const message = messageOfData(event, now, path);
    setAttributes(message, attributesOf(item as JsonObject, path));
    checkHeaderSize(message, context.limits, path);
    return message;
  });
  return { messages, isBatch };
}

function attributesOf(event: JsonObject, path: Path): Map<string, string> {
  const attributes = new Map<string, string>();
  for (const [name, value] of Object.entries(event)) {
    if (DATA_KEYS.has(name) || value === null) continue;
    if (!ATTRIBUTE_NAME.test(name)) throw fieldError('INVALID_FIELD', [...path, name], ATTRIBUTE_NAME_RULE);
    attributes.set(name, (value as string | number | boolean).toString());
  }
  return attributes;
}

function messageOfData(event: CloudEventJson, now: number, path: Path): CoreMessage {
  const isBinary = typeof event.data_base64 === 'string';
  const isNull = event.data instanceof RawJson && event.data.text === 'null';
  const declared = event.datacontenttype ?? undefined;
  // Null is a value in JSON. Beside any other kind of data it only means "not set".
  const data = isNull && (isBinary || !isJsonType(declared ?? JSON_TYPE)) ? undefined : event.data;
  const contentType = declared ?? (data === undefined ? undefined : JSON_TYPE);
  const isText = isTextType(contentType);
  const headers = { contentType: contentType && isText ? withUtf8Charset(contentType) : contentType };
  const message = messageWithHeaders(headers, now, path);

  if (data === undefined) {
    const dataPath = [...path, 'data_base64'];
    const bytes = decodeBase64(event.data_base64 ?? '', dataPath);
    if (isText) message.setText(decodeData(bytes, contentType, dataPath));
    else writeBody(message, { type: 'bytes', value: bytes });
  } else if (isBinary) {
    throw fieldError('INVALID_FIELD', [...path, 'data'], 'give data or data_base64, not both');
  } else if (isJsonType(contentType)) {
    message.setText(payloadText(data));
  } else if (typeof data !== 'string') {
    throw fieldError(
      'INVALID_FIELD',
      [...path, 'data'],
      'must be a string, since datacontenttype is not JSON',
    );
  } else if (isText) {
    message.setText(data);
  } else {
    writeBody(message, { type: 'bytes', value: Buffer.from(data) });
  }
  return message;
}

function decodeData(bytes: Buffer, contentType: string | undefined, path: Path): string {
  try {
    return decodeBody(bytes, contentType);
  } catch (error) {
    throw error instanceof SchemaError ? fieldError(error.code, path, error.message) : error;
  }
}
