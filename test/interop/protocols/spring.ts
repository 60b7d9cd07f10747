import * as assert from 'uvu/assert';
import { uniqueName } from '../../support/artemis.js';
import { queuePath, topicPath } from '../../support/gateway.js';
import { JMS_CLIENTS, type SpringCall, type SpringMessage } from '../../support/spring-application.js';
import { browsedBodies, webhookCalls } from './readers.js';
import {
  assertHas,
  created,
  gateway,
  login,
  reply,
  request,
  spring,
  take,
  takeAfterNacks,
  test,
  TEXT,
} from './rig.js';

const properties = { region: 'eu', attempt: 2, weight: 2.5, urgent: true };

const BODIES: SpringMessage[] = [
  { type: 'text', body: null },
  { type: 'text', body: TEXT.repeat(10_000) },
  { type: 'bytes', body: 'AP8=' },
  // The broker spoils an emoji in an OpenWire map.
  { type: 'map', body: { sku: '£ 東京', quantity: 3, weight: 2.5, urgent: true } },
  { type: 'stream', body: [TEXT, 3, 2.5, true] },
  { type: 'object', body: 'a Java string' },
];

for (const client of JMS_CLIENTS) {
  test(`${client}: what a JmsTemplate sends is received under its JMSMessageID`, async () => {
    const queue = uniqueName();
    const sent = { body: TEXT, correlationId: 'c-1', replyTo: 'answers' };
    const id = await spring.send({ client, queue, ...sent, properties });
    const message = await takeAfterNacks(queue);
    assertHas(message, { ...sent, id, type: 'text', durable: true });
    assertHas(message.properties, properties);

    const copy = created(await gateway.send(queue, { body: 'another', properties: message.properties }));
    assert.is.not(copy.id, id);
    assertHas(await take(queue), { id: copy.id, properties: message.properties });
  });

  test(`${client}: a JmsTemplate receives what is sent`, async () => {
    const queue = uniqueName();
    const sent = { body: TEXT, correlationId: 'c-1', replyTo: 'answers', priority: 7 };
    const { id } = created(await gateway.send(queue, { ...sent, properties }));
    const seen = await spring.receive({ client, queue });
    assertHas(seen, sent);
    assertHas(seen.properties, properties);
    // The broker gives an OpenWire consumer an id of its own making.
    assert.is(seen.messageId === id, client !== 'openwire');
  });

  test(`${client}: each type of body is read, and posted back it is what the application sent`, async () => {
    await Promise.all(
      BODIES.map(async (sent) => {
        const [queue, copies] = [uniqueName(), uniqueName()];
        const id = await spring.send({ client, queue, ...sent });
        const message = await takeAfterNacks(queue);
        const body = sent.type === 'object' ? message.body : sent.body;
        assertHas(message, { id, type: sent.type, body, decodeError: undefined });
        created(await gateway.send(copies, message));
        assert.equal((await spring.receive({ client, queue: copies })).body, sent.body);
      }),
    );
  });

  test(`${client}: a selector, a removal and a webhook go by the id that the application knows`, async () => {
    const queue = uniqueName();
    const ids = [];
    for (const body of ['a', 'b', 'c']) ids.push(await spring.send({ client, queue, body }));
    const [a, b, c] = ids.map((id) => `'${id}'`);
    for (const [filter, bodies] of [
      [`JMSMessageID IN (${a}, ${c})`, ['a', 'c']],
      [`JMSMessageID NOT IN (${a}, ${c})`, ['b']],
      [`${b} <> JMSMessageID AND JMSPriority = 4 AND JMSDeliveryMode = 'PERSISTENT'`, ['a', 'c']],
    ] as const) {
      assert.equal(await browsedBodies(gateway, queue, filter), bodies, filter);
    }
    const removal = await gateway.call(
      'DELETE',
      `${queuePath(queue)}/messages/${encodeURIComponent(ids[0])}`,
    );
    assert.is(removal.status, 204, removal.text);
    const calls = await webhookCalls(login, { queue, filter: `JMSMessageID = ${b}` }, [500, 500, 200]);
    assert.equal(
      calls.map(({ headers, json }) => [headers['webhook-id'], json.id]),
      Array(3).fill([ids[1], ids[1]]),
    );
    assert.equal(await browsedBodies(gateway, queue), ['c']);
  });

  test(`${client}: the Jackson converter reads our JSON, and we read its`, async () => {
    const [queue, order] = [uniqueName(), { number: 17, city: TEXT }];
    created(await gateway.send(queue, { body: order, properties: { _type: 'order' } }));
    assert.equal(await spring.receiveOrder({ client, queue }), order);
    await spring.sendOrder({ client, queue, order });
    const message = await take(queue);
    assert.equal(
      [message.type, JSON.parse(message.body as string), message.properties._type],
      ['text', order, 'order'],
    );
  });

  test(`${client}: the content type is a property in both directions`, async () => {
    const [queue, properties] = [uniqueName(), { _AMQ_CONTENT_TYPE: 'application/json' }];
    await spring.send({ client, queue, body: '{"order":17}', properties });
    assertHas(await take(queue), { type: 'json', body: { order: 17 }, contentType: 'application/json' });
    created(await gateway.send(queue, { body: { order: 17 } }));
    const name = client === 'openwire' ? 'JMS_AMQP_ContentType' : '_AMQ_CONTENT_TYPE';
    assert.is((await spring.receive({ client, queue })).properties[name], 'application/json');
  });

  test(`${client}: a listener answers a request`, async () => {
    const queue = uniqueName();
    const [asked, answer] = await Promise.all([
      spring.listen({ client, queue, reply: 'pong' }),
      request(queue, 'ping'),
    ]);
    assertHas(answer, { body: 'pong', correlationId: asked.correlationId });
  });

  test(`${client}: a reply that is correlated by id reaches sendAndReceive`, async () => {
    const queue = uniqueName();
    const [{ messageId, reply: answer }] = await Promise.all([
      spring.ask({ client, queue, body: 'ping' }),
      take(queue).then((asked) => reply(asked, 'pong')),
    ]);
    assertHas(answer, { body: 'pong', correlationId: messageId });
  });
}

const SUBSCRIPTIONS: [Partial<SpringCall> & { shared?: boolean }, string][] = [
  [{ client: 'core', shared: true }, 'com\\.acme\\.Listener\\.on'],
  [{ client: 'core', shared: true, clientId: 'shop.1' }, 'shop\\.1.com\\.acme\\.Listener\\.on'],
  [{ client: 'core', clientId: 'shop.2' }, 'shop\\.2.com\\.acme\\.Listener\\.on'],
  [{ client: 'qpid', shared: true }, 'com.acme.Listener.on:global'],
  [{ client: 'qpid', clientId: 'shop.3' }, 'shop.3.com.acme.Listener.on'],
  [{ client: 'openwire', clientId: 'shop.4' }, 'shop\\.4.com\\.acme\\.Listener\\.on'],
];

for (const [options, queue] of SUBSCRIPTIONS) {
  test(`${options.client}: a durable subscription is listed and read as the queue ${queue}`, async () => {
    const [topic, subscription] = [uniqueName('topic'), 'com.acme.Listener.on'];
    const onReady = () => void gateway.publish(topic, { body: 'while it listens' });
    const seen = await spring.listen({ ...options, client: options.client!, topic, subscription, onReady });
    assert.is(seen.body, 'while it listens');

    const { json } = await gateway.call('GET', `${topicPath(topic)}/subscriptions`);
    assert.equal(
      (json.subscriptions as unknown as { name: string }[]).map(({ name }) => name),
      [queue],
    );
    const guess = await gateway.call('POST', `${queuePath(subscription)}/receive`, {
      json: { create: false },
    });
    assert.equal([guess.status, (await gateway.call('GET', queuePath(subscription))).status], [404, 404]);
    created(await gateway.publish(topic, { body: 'while it is away' }));
    assert.is((await take(queue, { create: false })).body, 'while it is away');
  });
}
