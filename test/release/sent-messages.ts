// The requests whose messages are stored as the release put them on a broker.
import type { CallOptions } from '../support/gateway.js';

export interface SentMessage extends CallOptions {
  route?: 'raw';
}

const keyed = (key: string) => ({ 'idempotency-key': key });

/** By the name of the queue. */
export const SENT_MESSAGES: Record<string, SentMessage> = {
  text: { json: { body: '£9.50 – 東京 🙂', correlationId: 'c-1', replyTo: 'topic://news', groupId: 'g-1' } },
  json: { body: '{"body":{"total":1.10},"properties":{"big":"x","ratio":2.0,"none":null},"priority":7}' },
  bytes: { json: { type: 'bytes', body: 'AAEC/w==', durable: false } },
  map: { json: { type: 'map', body: { sku: 'A-1', quantity: 3 }, bodyTypes: { quantity: 'short' } } },
  stream: { json: { type: 'stream', body: ['A-1', 3, true], bodyTypes: [null, 'long', null] } },
  object: { json: { type: 'object', body: 'rO0ABXQAAmhp' } },
  empty: { json: { properties: { c: 'x', b: 'AQ==' }, propertyTypes: { c: 'char', b: 'bytes' } } },
  protobuf: { json: { type: 'protobuf', schema: 'shop.Order', body: { orderId: '17', note: 'gift' } } },
  event: {
    json: { specversion: '1.0', id: '17', source: '/shop', type: 'order.placed', data: { order: 17 } },
    headers: { 'content-type': 'application/cloudevents+json' },
  },
  raw: { route: 'raw', body: '<order id="17"/>', headers: { 'content-type': 'text/xml' } },
  keyed: { json: { body: 'once' }, headers: keyed('order-17') },
  'keyed-batch': { json: [{ body: 'one' }, { body: 'two' }], headers: keyed('batch-17') },
  'keyed-raw': { route: 'raw', body: 'once', headers: keyed('raw-17') },
};
