import { rejects } from 'node:assert';
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { BodyType } from '../../../codec/index.js';
import { loadProtobufTypes } from '../../../schemas/protobuf/protobuf.js';
import { tempFolder } from '../../support/temp-folder.js';
import { assertRefused, contentOf, context, toCore, toJson } from '../message/message-forms.js';

const folder = tempFolder('proto');
function write(name: string, content: string | Buffer) {
  const path = join(folder, name);
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, content);
  return path;
}

const money = '\ufeffsyntax = "proto3";\r\npackage common;\r\nmessage Money { sint64 cents = 1; }';
write('vendor/common/money.proto', Buffer.from(money, 'utf16le'));
const item = write(
  'protos/shop/item.proto',
  `syntax = "proto3"; package shop; import "common/money.proto";
   message Item { string sku = 1; common.Money price = 2; float weight = 3; }`,
);
const order = write(
  'protos/shop/order.proto',
  `syntax = "proto3"; package shop;
   import "shop/item.proto"; import "google/protobuf/timestamp.proto"; import "google/protobuf/any.proto";
   import "google/protobuf/struct.proto"; import "google/protobuf/wrappers.proto";
   import "google/protobuf/descriptor.proto";
   message Order {
     enum State { NEW = 0; PAID = 1; }
     uint64 order_id = 1; State state = 2; bytes token = 3; repeated Item items = 4;
     google.protobuf.Timestamp placed_at = 5; map<int64, Item> spares = 6;
     oneof payment { string card = 7; string iban = 8; }
     google.protobuf.Any extra = 9; google.protobuf.Struct notes = 10; google.protobuf.Int64Value limit = 11;
     double total = 12;
   }`,
);
const legacy = write('legacy.proto', 'syntax = "proto2"; message Legacy { required int32 count = 1; }');
const shop = {
  ...context,
  protobuf: await loadProtobufTypes([order, item, legacy], [join(folder, 'vendor')]),
};
const send = (body: string, schema = 'shop.Order') =>
  toCore(`{"type":"protobuf","schema":"${schema}","body":${body}}`, shop);

test('knows types by their full names', () => {
  const names = ['shop.Order', 'common.Money', 'Legacy', 'Order', 'shop', 'shop.Order.State'];
  assert.equal(
    names.filter((name) => shop.protobuf.has(name)),
    names.slice(0, 3),
  );
  assertRefused(() => send('{}', 'Order'), 'INVALID_FIELD', 'schema', /did you mean "shop.Order"/);
});

test('sends the standard encoding in a BytesMessage that names its type', () => {
  for (const body of [
    '{"orderId":150,"state":"PAID"}',
    '{"order_id":"150","state":1}',
    '{"orderId":1.5e2,"state":1.0}',
  ]) {
    const message = send(body);
    assert.equal([message.type, message.body.toString('hex')], [BodyType.bytes, '0896011001']);
    const properties = { _AMQ_CONTENT_TYPE: 'application/x-protobuf', protobufType: 'shop.Order' };
    assert.equal(message.properties.toObject(), properties);
  }
});

test('returns proto3 JSON, which can be posted back', () => {
  const message = send(`{"order_id":18446744073709551615,"token":"AQI=","total":1.10,"iban":"DE1",
    "items":[{"sku":"東京","price":{"cents":-1234567890123456789},"weight":0.1}],"spares":{"7":{"sku":"b"}},
    "placedAt":"2030-01-31T09:00:00.5+01:00","limit":9007199254740993,"notes":{"a":[1.50,null]},
    "extra":{"@type":"type.googleapis.com/common.Money","cents":9007199254740993}}`);
  const json = toJson(message, shop);
  assert.equal(
    [json.type, json.schema, json.properties, json.decodeError],
    ['protobuf', 'shop.Order', {}, undefined],
  );
  assert.equal(json.body, {
    orderId: '18446744073709551615',
    token: 'AQI=',
    total: 1.1,
    iban: 'DE1',
    items: [{ sku: '東京', price: { cents: '-1234567890123456789' }, weight: 0.1 }],
    spares: { 7: { sku: 'b' } },
    placedAt: '2030-01-31T08:00:00.500Z',
    limit: '9007199254740993',
    notes: { a: [1.5, null] },
    extra: { '@type': 'type.googleapis.com/common.Money', cents: '9007199254740993' },
  });
  assert.equal(contentOf(toCore(json, shop)), contentOf(message));
});

test('names the field at fault', () => {
  assertRefused(
    () => send('{"items":[{},{"skew":1,"sk":1}]}'),
    'UNKNOWN_FIELD',
    'body.items[1].skew',
    /unknown key/,
  );
  assertRefused(() => send('{"orderID":1}'), 'UNKNOWN_FIELD', 'body.orderID', /did you mean "orderId"/);
  const cases: [string, string, RegExp][] = [
    ['{"items":[{"price":{"cents":"x"}}]}', 'body.items[0].price.cents', /invalid integer, found "x"/],
    ['{"orderId":-1}', 'body.orderId', /out of range/],
    ['{"orderId":1.50}', 'body.orderId', /not an integer/],
    ['{"card":12345678901234567890}', 'body.card', /expected string/],
    ['{"state":"LOST"}', 'body.state', /unknown enum value/],
    ['{"token":"!!"}', 'body.token', /invalid/],
    ['{"placedAt":"today"}', 'body.placedAt', /invalid timestamp/],
    ['{"items":{}}', 'body.items', /expected array/],
    ['{"spares":{"x":{}}}', 'body.spares', /map key/],
    ['{"extra":{"cents":1}}', 'body.extra["@type"]', /known type/],
    ['{"card":"a","iban":"b"}', 'body', /oneof payment/],
    ['[]', 'body', /expected object/],
    [`{"state":"${'x'.repeat(10_000)}"}`, 'body.state', /^.{1,150}$/],
  ];
  for (const [body, field, reason] of cases) assertRefused(() => send(body), 'INVALID_FIELD', field, reason);
  assertRefused(() => send('{}', 'Legacy'), 'INVALID_FIELD', 'body.count', /required/);
});

test("uses the queue's type for messages that name none", () => {
  const bound = { ...shop, schema: 'shop.Item' };
  const bytes = { type: 'bytes', body: 'CgFh' };
  assert.equal(toJson(toCore(bytes), bound).body, { sku: 'a' });
  assert.is(toJson(toCore({ ...bytes, contentType: 'image/png' }), bound).type, 'bytes');
  assert.is(toJson(send('{}'), bound).schema, 'shop.Order');
  assert.is(toCore({ body: { sku: 'a' } }, bound).body.toString('base64'), bytes.body);
  assert.is(toCore({ type: 'json', body: { sku: 'a' } }, bound).type, BodyType.text);
});

test('gives bytes for a body that it cannot decode, and notes unknown fields', () => {
  const received = (body: string, protobufType: string) =>
    toJson(
      toCore({
        type: 'bytes',
        body: Buffer.from(body, 'hex').toString('base64'),
        properties: { protobufType },
      }),
      shop,
    );
  for (const [body, name, reason] of [
    ['0a05', 'shop.Item', 'not a valid shop.Item'],
    ['0a01ff', 'shop.Item', 'not a valid shop.Item'],
    ['0801', 'shop.Gone', 'No .proto file defines "shop.Gone"'],
  ]) {
    const json = received(body, name);
    assert.equal([json.type, json.properties], ['bytes', { protobufType: name }]);
    assert.match(json.decodeError, reason);
  }
  const newer = received('22050a01617801', 'shop.Order');
  assert.equal(newer.body, { items: [{ sku: 'a' }] });
  assert.match(newer.decodeError, 'left out');
});

test('a comment ends at any kind of line end', async () => {
  for (const end of ['\r', '\r\n']) {
    const file = write(
      'ends.proto',
      ['syntax = "proto3"; // one', 'message A {} // two', 'message B {}'].join(end),
    );
    assert.equal((await loadProtobufTypes([file])).names, ['A', 'B']);
  }
});

test('a comment may be in any encoding', async () => {
  for (const start of ['', '\xef\xbb\xbf']) {
    const source = `${start}syntax = "proto3"; // Gr\xf6\xdfe \xe9\nmessage A {} /* \x93\xff\xc3*/ message B {}`;
    assert.equal((await loadProtobufTypes([write('latin.proto', Buffer.from(source, 'latin1'))])).names, [
      'A',
      'B',
    ]);
  }
});

test('says which file cannot be loaded, and why', async () => {
  const cases: [string, RegExp][] = [
    [join(folder, 'none.proto'), /none\.proto.*ENOENT/],
    [item, /item\.proto.*"common\/money\.proto" was not found/],
    [write('syntax.proto', 'syntax = "proto3";\nmessage A { int32 a }'), /syntax\.proto.*line 2/],
    [write('type.proto', 'syntax = "proto3"; message A { Missing a = 1; }'), /type\.proto.*Missing/],
  ];
  for (const [file, message] of cases)
    await rejects(loadProtobufTypes([file]), { code: 'INVALID_PROTO_FILE', message });
  assert.not((await loadProtobufTypes([])).has('shop.Order'));
});

test.run();
