import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { sleep, time } from '../../server/support/index.js';
import { Rig } from './rig.js';
import { simulate } from './simulate.js';
import { LOOPBACK } from './world/link.js';
import { World } from './world/world.js';

const failureOf = (run: Promise<unknown>) => run.then(() => 'none', String);

test('an hour passes at once, and the real clock is back afterwards', async () => {
  const { now } = time;
  await simulate(async ({ world }) => {
    await sleep(3_600_000);
    assert.is(Math.floor(world.now), 3_600_000);
  });
  assert.is(time.now, now);
});

test('a hang, an unhandled rejection and an error in a timer each fail the run', async () => {
  assert.match(await failureOf(simulate(() => new Promise(() => {}))), 'no hang');
  const rejects = async () => (void Promise.reject(new Error('stray')), sleep(1));
  assert.match(await failureOf(simulate(rejects)), 'no crash: Error: stray');
  const throws = async () => (time.setTimeout(() => assert.unreachable('in a timer'), 1), sleep(5));
  assert.match(await failureOf(simulate(throws)), 'in a timer');
});

test('a send takes the round trip of its link, and a cut inside it leaves it unknown', () =>
  simulate(async (rig) => {
    const { world, broker } = rig;
    world.network.route('far').quality = { ...LOOPBACK, latencyMs: 20, splitChance: 1 };
    const client = await rig.connect({}, 'far');
    await client.send('q', 'first');
    const start = world.now;
    await client.send('q', 'second');
    assert.is(Math.round(world.now - start), 40);
    world.network.linksOf('far')[0].cutAfter('toServer', 30);
    assert.is(await client.send('q', 'third').catch(({ code }) => code), 'OUTCOME_UNKNOWN');
    assert.is(broker.queue('q').messageCount, 2);
  }));

test('a webhook calls its target, and a receipt is good at another replica', () =>
  simulate(async (rig) => {
    const url = 'http://target/hook';
    const bodies = [];
    rig.webhookTargets.set(url, { answer: ({ body }) => (bodies.push(JSON.parse(body).body), 204) });
    const [one, other] = [
      await rig.startReplica({ webhooks: [{ queue: 'pushed', url }] }),
      await rig.startReplica(),
    ];
    for (const queue of ['pushed', 'polled']) rig.broker.send(queue, queue);
    await other.ack(await one.receive('polled'));
    await rig.world.sleep(1000);
    assert.equal(bodies, ['pushed']);
    for (const queue of ['pushed', 'polled']) assert.is(rig.broker.queue(queue).acknowledged, 1);
  }));

test('one seed gives one trace, and another seed another', async () => {
  async function hashOf(seed: number) {
    const world = new World({ seed });
    await world.run(async () => {
      const rig = new Rig(world);
      await rig.startBroker();
      await (await rig.startReplica()).receive('q', { waitMs: 1000 });
    });
    return world.traceHash;
  }
  assert.is(await hashOf(1), await hashOf(1));
  assert.is.not(await hashOf(1), await hashOf(2));
});

test.run();
