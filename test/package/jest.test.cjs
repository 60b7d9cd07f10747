/* global jest, test, expect */
const journey = require('./journey.cjs');
const underFakeTimers = require('./under-fake-timers.cjs');

const client = require('corewire');

test('every entry point works', () =>
  journey(
    {
      client,
      codec: require('corewire/codec'),
      gateway: require('corewire/gateway'),
      testing: require('corewire/testing'),
    },
    process.env.BROKER_URL,
  ));

test('fake timers stop nothing', () =>
  underFakeTimers(
    client,
    () => jest.useFakeTimers(),
    () => jest.useRealTimers(),
  ));

test('fake timers that are on at load stop nothing', async () => {
  jest.useFakeTimers().resetModules();
  const broker = await require('corewire/testing').startEmbeddedBroker();
  const connection = await require('corewire').connect(broker.url);
  await connection.send('orders', 'hello');
  expect(broker.queue('orders').messageCount).toBe(1);
  await connection.close();
  await broker.close();
});
