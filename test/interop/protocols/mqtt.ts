import * as assert from 'uvu/assert';
import { uniqueName } from '../../support/artemis.js';
import { topicPath } from '../../support/gateway.js';
import { connectMqtt } from './clients.js';
import {
  assertHas,
  broker,
  created,
  EVENT,
  gateway,
  mqtt,
  reply,
  sendEvent,
  take,
  takeAfterNacks,
  test,
  TEXT,
} from './rig.js';

/** A new topic as MQTT and as the broker spell it. */
function newTopic() {
  const address = uniqueName('house.kitchen');
  return { topic: address.replaceAll('.', '/'), address };
}

async function subscribed() {
  const [names, queue] = [newTopic(), uniqueName()];
  created(await gateway.subscribe(names.address, queue));
  return { ...names, queue };
}

test('MQTT: a payload is bytes with its content type, and text or JSON with decodeBytes', async () => {
  const [{ topic, queue }, json] = [await subscribed(), JSON.stringify({ city: TEXT })];
  const contentType = 'application/json';
  for (let copy = 0; copy < 2; copy++) await mqtt.publish(topic, json, { contentType });
  assertHas(await take(queue, { decodeBytes: true }), { type: 'json', body: { city: TEXT }, contentType });
  const message = await takeAfterNacks(queue);
  assertHas(message, { type: 'bytes', contentType });
  assert.is(message.properties['mqtt.content.type'], contentType);
  await mqtt.publish(topic, TEXT, { payloadFormatIndicator: true });
  assertHas(await take(queue, { decodeBytes: true }), { type: 'text', body: TEXT });
});

test('MQTT: a subscriber gets the headers, and a subscription of ours no more properties', async () => {
  const { topic, address, queue } = await subscribed();
  const next = await mqtt.subscribe(topic);
  const sent = { body: { city: TEXT }, correlationId: 'c-1', replyTo: 'topic://answers.v1\\.2' };
  created(await gateway.publish(address, sent));
  const { payload, properties } = await next();
  assert.equal(JSON.parse(String(payload)), sent.body);
  const correlationData = Buffer.from('c-1');
  assertHas(properties, { contentType: 'application/json', correlationData, responseTopic: 'answers/v1.2' });
  assertHas(await take(queue), { ...sent, properties: {} });
});

test('MQTT: an asker gets its reply, with text or bytes as its correlation data', async () => {
  const { topic, queue } = await subscribed();
  for (const correlationData of [Buffer.from('c-1'), Buffer.from('00ff80', 'hex')]) {
    const responseTopic = `${newTopic().topic}/v1.2`;
    const next = await mqtt.subscribe(responseTopic);
    await mqtt.publish(topic, 'ping', { responseTopic, correlationData });
    await reply(await take(queue), 'pong');
    const { payload, properties } = await next();
    assert.equal([String(payload), properties?.correlationData], ['pong', correlationData]);
  }
});

test('MQTT: a message that is posted back keeps its properties, and takes a new reply address', async () => {
  const [{ topic, queue }, onward] = [await subscribed(), newTopic()];
  const next = await mqtt.subscribe(onward.topic);
  const kept = { contentType: 'text/csv', correlationData: Buffer.from('00ff', 'hex') };
  await mqtt.publish(topic, 'a,b', { ...kept, responseTopic: 'old', userProperties: { site: 'north' } });
  const message = await take(queue);
  assert.is(message.properties['mqtt.ordered.user.property.0.site'], 'north');
  message.properties.region = 'eu';
  created(await gateway.publish(onward.address, { ...message, replyTo: 'topic://new.place' }));
  const { payload, properties } = await next();
  assertHas(properties, { ...kept, responseTopic: 'new/place' });
  assert.equal([String(payload), { ...properties?.userProperties }], ['a,b', { site: 'north' }]);
});

test('MQTT: a service replies to a topic or a queue', async () => {
  const [{ topic, address }, replies, queue] = [newTopic(), await subscribed(), uniqueName()];
  const next = await mqtt.subscribe(topic);
  await gateway.call('PUT', `/v1/queues/${queue}`, { json: {} });
  for (const [replyTo, source] of [
    [`topic://${replies.address}`, replies.queue],
    [queue, queue],
  ]) {
    created(await gateway.publish(address, { body: 'ping', correlationId: 'c-1', replyTo }));
    const { responseTopic, correlationData } = (await next()).properties!;
    await mqtt.publish(responseTopic!, 'pong', { correlationData });
    assertHas(await take(source), { body: 'cG9uZw==', correlationId: 'c-1' });
  }
});

test('MQTT: a CloudEvent crosses in both directions', async () => {
  const { topic, address, queue } = await subscribed();
  const expected = { cloudEvent: EVENT, body: { order: 17 }, contentType: 'application/json' };
  await mqtt.publish(topic, '{"order":17}', { contentType: 'application/json', userProperties: EVENT });
  assertHas(await take(queue, { decodeBytes: true }), expected);

  const next = await mqtt.subscribe(topic);
  await sendEvent(topicPath(address), { order: 17 });
  const { payload, properties } = await next();
  assert.equal([String(payload), properties?.contentType], ['{"order":17}', 'application/json']);
  assert.equal({ ...properties?.userProperties }, EVENT);
  const ours = await take(queue);
  assertHas(ours, expected);
  assert.equal(
    Object.keys(ours.properties).filter((name) => !name.startsWith('cloudEvents_')),
    [],
  );
});

test("MQTT: a subscription in MQTT's spelling is told the name that works", async () => {
  const root = uniqueName('root').replace('.', '');
  for (const [spelling, address, published] of [
    [`${root}/b/c`, `${root}.b.c`, `${root}/b/c`],
    [`${root}/+/d`, `${root}.*.d`, `${root}/x/d`],
    [`${root}/e/#`, `${root}.e.#`, `${root}/e/f/g`],
    [`${root}/v1.2`, `${root}.v1\\.2`, `${root}/v1.2`],
  ]) {
    const { status, json } = await gateway.subscribe(spelling, uniqueName());
    assert.is(status, spelling.endsWith('#') ? 400 : 201);
    assert.match(String(json.warning ?? json.detail), address);
    const queue = uniqueName();
    assert.is(created(await gateway.subscribe(address, queue)).warning, undefined);
    await mqtt.publish(published, 'hi');
    assert.is((await take(queue)).body, 'aGk=');
  }
});

test('MQTT: a subscription is a queue named for its client or its share, and its topic', async () => {
  const [{ topic, address }, sensor] = [newTopic(), await connectMqtt(broker, { clientId: 'sensor-1' })];
  await sensor.subscribe(topic);
  await sensor.subscribe(`$share/workers/${topic}`);
  const { json } = await gateway.call('GET', `${topicPath(address)}/subscriptions`);
  await sensor.close();
  const names = (json.subscriptions as unknown as { name: string }[]).map(({ name }) => name);
  assert.equal(names, [`sensor-1.${address}`, `workers.${address}`]);
});
