import { randomUUID, X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:https';
import { join } from 'node:path';
import { HTTP } from 'cloudevents';
import { Webhook } from 'standardwebhooks';
import * as assert from 'uvu/assert';
import { uniqueName } from '../../support/artemis.js';
import { certificates } from '../../support/certificates.js';
import { startConnectProxy } from '../../support/connect-proxy.js';
import { tempFolder } from '../../support/temp-folder.js';
import { until } from '../../support/until.js';
import { sendAmqp } from '../operate/helpers.js';
import { reply, webhookSuite } from './webhook-pair.js';

const { test, artemis, startPair } = await webhookSuite('what a webhook posts');
const TRACEPARENT = '00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01';
const JSON_TYPE = { contentType: 'application/json' };

/** The calls that a webhook makes for these pairs of a payload and its options. */
async function posted(webhook, messages, options?) {
  const { client, queue, calls, emptied } = await startPair(webhook, reply(200), options);
  const ids = [];
  for (const [payload, sendOptions] of messages)
    ids.push((await client.send(queue, payload, sendOptions)).id);
  await emptied();
  return { calls, ids, queue };
}

const valuesOf = ({ rawHeaders }, name) =>
  rawHeaders.filter((_, index) => index % 2 === 1 && rawHeaders[index - 1].toLowerCase() === name);
const eventOf = ({ headers, body }) => HTTP.toEvent({ headers, body: String(body) });

test('a login in the URL becomes Basic authentication, and the call names its sender and trace', async () => {
  const message = ['a', { properties: { traceparent: TRACEPARENT } }];
  const [{ headers }] = (await posted({}, [message], { login: 'ann:p%40ss%3Aw%C3%B6rd%@' })).calls;
  assert.is(Buffer.from(headers.authorization.replace('Basic ', ''), 'base64').toString(), 'ann:p@ss:wörd%');
  assert.match(headers['user-agent'], /^corewire\/\d+\.\d+\.\d+/);
  assert.is(headers.traceparent, TRACEPARENT);
});

test("given headers replace the gateway's own in any case, except those that are signed", async () => {
  const given = {
    'Content-Type': 'application/vnd.order+json',
    'USER-AGENT': 'shop',
    Authorization: 'Bearer t',
  };
  const headers = { ...given, 'Webhook-Id': 'fixed', Connection: 'close' };
  for (const format of ['json', 'raw', 'cloudevents']) {
    const { calls, ids } = await posted({ format, headers }, [['a']], { login: 'ann:secret@' });
    for (const [name, value] of Object.entries({ ...given, 'webhook-id': ids[0] }))
      assert.equal(valuesOf(calls[0], name.toLowerCase()), [value]);
  }
});

test('an id of any text is sent in a form that the signature covers', async () => {
  const secret = `whsec_${Buffer.alloc(24, 1).toString('base64')}`;
  const { calls } = await posted({ secret }, [['a', { properties: { NATIVE_MESSAGE_ID: 'Zürich\n17' } }]]);
  assert.is(new Webhook(secret).verify(String(calls[0].body), calls[0].headers).body, 'a');
});

test('messages that two runs of an AMQP sender number alike get ids of their own, which a redelivery keeps', async () => {
  const queue = uniqueName('hooks');
  const uuid = randomUUID();
  const run = [1, 'one', undefined].map((message_id) => ({ message_id, body: 'same' }));
  for (const messages of [run, run, [{ message_id: uuid, body: 'a' }]])
    await sendAmqp(artemis.port, queue, messages);
  const answer = (response, { length }) => reply(length % 2 === 1 ? 500 : 200)(response);
  const { calls, emptied } = await startPair(
    { queue, format: 'cloudevents', retry: { attempts: 1 } },
    answer,
  );
  await emptied();
  const ids = calls.map(({ headers }) => headers['webhook-id']);
  const firsts = ids.filter((_, index) => index % 2 === 0);
  assert.equal([new Set(firsts).size, ids], [7, firsts.flatMap((id) => [id, id])]);
  assert.equal(
    calls.map(({ body }) => JSON.parse(body).id),
    ids,
  );
  assert.is(ids.at(-1), `ID:AMQP_NO_PREFIX:${uuid}`);
});

test('a target behind a proxy and a private authority gets a client certificate, read again when it changes', async () => {
  const { server: identity, authority, client: good, untrusted } = certificates();
  const [folder, proxy, subjects] = [
    tempFolder('webhook'),
    await startConnectProxy({ username: 'ann', password: 'p@ss' }),
    [],
  ];
  const options = { ...identity, ca: authority.cert, requestCert: true };
  const server = createServer(options, ({ socket }, response) => {
    subjects.push(socket.getPeerX509Certificate().toString());
    response.end();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const [tlsCert, tlsKey] = [join(folder, 'cert'), join(folder, 'key')];
  const install = ({ cert, key }) => [writeFileSync(tlsCert, cert), writeFileSync(tlsKey, key)];
  const webhook = {
    url: `https://localhost:${server.address().port}/`,
    proxy: `http://ann:p%40ss@127.0.0.1:${proxy.port}`,
    ...{ tlsCa: authority.certFile, tlsCert, tlsKey, retry: { delayMs: 200, maxDelayMs: 200 } },
  };
  try {
    install(untrusted);
    const { client, queue, emptied } = await startPair(webhook, reply(200));
    await client.send(queue, 'a');
    await until(() => proxy.requests.length > 0, 'a refused call');
    install(good);
    await emptied();
    assert.equal(subjects, [new X509Certificate(good.cert).toString()]);
    assert.equal(new Set(proxy.requests), new Set([`localhost:${server.address().port}`]));
  } finally {
    server.close();
    await proxy.stop();
  }
});

test('decodeBytes gives JSON that came as bytes as JSON, in each format', async () => {
  const messages = [[Buffer.from('{"order":17}'), JSON_TYPE]];
  const first = async (webhook) => JSON.parse((await posted(webhook, messages)).calls[0].body);
  assert.is((await first({})).type, 'bytes');
  assert.equal((await first({ decodeBytes: true })).body, { order: 17 });
  assert.equal((await first({ decodeBytes: true, format: 'cloudevents' })).data, { order: 17 });
  const latin1 = [Buffer.from('Zürich', 'latin1'), { contentType: 'text/plain; charset=iso-8859-1' }];
  const [{ headers, body }] = (await posted({ decodeBytes: true, format: 'raw' }, [latin1])).calls;
  assert.equal([headers['content-type'], String(body)], ['text/plain; charset=utf-8', 'Zürich']);
});

test('the CloudEvents SDK reads an event that was sent as one, with every digit', async () => {
  const attributes = {
    specversion: '1.0',
    id: '17',
    source: '/shop',
    type: 'order.placed',
    subject: 'Zürich',
    tenant: 'eu',
  };
  const properties = Object.fromEntries(
    Object.entries(attributes).map(([name, value]) => [`cloudEvents_${name}`, value]),
  );
  const { calls } = await posted({ format: 'cloudevents' }, [
    ['{"ref": 1234567890123456789}', { ...JSON_TYPE, properties }],
  ]);
  const event = eventOf(calls[0]);
  assert.is(event.validate(), true);
  assert.equal({ ...event }, { ...event, ...attributes, datacontenttype: 'application/json' });
  assert.match(String(calls[0].body), '"data":{"ref":1234567890123456789}');
});

test('any other message is wrapped in a valid event', async () => {
  const { calls, ids, queue } = await posted(
    { format: 'cloudevents' },
    [
      ['£17', { properties: { JMSType: 'price', traceparent: TRACEPARENT } }],
      [Buffer.of(0, 255)],
      ['{broken', JSON_TYPE],
      [undefined],
      [Buffer.alloc(300_000)],
    ],
    { settings: { maxInlineBytes: 200_000 } },
  );
  for (const call of calls) assert.is(eventOf(call).validate(), true);
  const [text, bytes, broken, empty, large] = calls.map(({ body }) => JSON.parse(body));
  const { time, ...rest } = text;
  assert.ok(Math.abs(Date.parse(time) - Date.now()) < 600_000);
  assert.equal(rest, {
    specversion: '1.0',
    id: ids[0],
    source: `/queues/${queue}`,
    type: 'price',
    traceparent: TRACEPARENT,
    datacontenttype: 'text/plain; charset=utf-8',
    data: '£17',
  });
  assert.equal(
    [bytes.type, bytes.data_base64, atob(broken.data_base64)],
    ['corewire.message', 'AP8=', '{broken'],
  );
  for (const event of [empty, large]) assert.equal([event.data, event.data_base64], [undefined, undefined]);
  assert.match(large.dataref, /\/v1\/bodies\/./);
});

test.run();
