import type { CoreMessage } from '../../../codec/index.js';
import { compactJson, MAX_JSON_DEPTH } from '../../../schemas/json/json.js';
import { cloudEventAttributes } from '../../../schemas/message/cloud-event-attributes.js';
import {
  httpHeadersOf,
  isJsonType,
  toHttpMessage,
  type ReceiveContext,
} from '../../../schemas/message/index.js';
import { uniqueIdOf } from './webhook-id.js';

export const CLOUD_EVENT_TYPE = 'application/cloudevents+json; charset=utf-8';

/**
 * A message as an event in the JSON format. One that is no CloudEvent gets its attributes from its headers.
 * With `bodyUrl`, that stands in `dataref` in place of the data.
 */
export function structuredEvent(
  message: CoreMessage,
  queue: string,
  context: ReceiveContext,
  bodyUrl?: string,
): string {
  const { headers, body } =
    bodyUrl === undefined ? toHttpMessage(message, context) : { headers: httpHeadersOf(message), body: '' };
  const own = cloudEventAttributes(message);
  const jmsType = message.properties.get('JMSType');
  const [contentType = '', data] = dataOf(body, headers['content-type']);
  const attributes = JSON.stringify({
    id: own?.id ?? uniqueIdOf(message),
    source: `/queues/${encodeURIComponent(Buffer.from(queue).toString())}`,
    type: typeof jmsType === 'string' && jmsType !== '' ? jmsType : 'corewire.message',
    time: own ? undefined : timeOf(message),
    traceparent: headers.traceparent,
    tracestate: headers.tracestate,
    ...own,
    specversion: '1.0',
    datacontenttype: contentType,
    data: undefined,
    ...(bodyUrl !== undefined && { dataref: bodyUrl }),
  });
  return data === undefined ? attributes : `${attributes.slice(0, -1)},${data}}`;
}

/** The content type, and the event's last member. JSON goes in as it is, so that numbers keep every digit. */
function dataOf(body: Buffer | string, contentType: string | undefined): [type?: string, member?: string] {
  if (body.length === 0) return [contentType];
  if (typeof body !== 'string') return [contentType, `"data_base64":"${body.toString('base64')}"`];
  if (!isJsonType(contentType)) return [contentType, `"data":${JSON.stringify(body)}`];
  try {
    return [contentType, `"data":${compactJson(body.replace(/^\ufeff/, ''), MAX_JSON_DEPTH)}`];
  } catch {
    // As a string under a JSON type, text that is not JSON would pass for a JSON string.
    return [contentType, `"data_base64":"${Buffer.from(body).toString('base64')}"`];
  }
}

function timeOf({ timestamp }: CoreMessage): string | undefined {
  const time = new Date(Number(timestamp));
  return timestamp > 0 && time.getUTCFullYear() <= 9999 ? time.toISOString() : undefined;
}
