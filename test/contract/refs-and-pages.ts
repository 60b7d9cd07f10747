import type { uvu } from 'uvu';
import * as assert from 'uvu/assert';
import { uniqueName } from '../support/artemis.js';
import { queuePath, type GatewayCaller, type Received } from '../support/gateway.js';
import { until } from '../support/until.js';

const range = (count: number) => [...Array(count).keys()];
const bodies = (messages: Received[]) => messages.map(({ body }) => body);

/** Declares that an operation touches exactly what was named, and that pages show each message once. */
export function refsAndPagesContract(test: uvu.Test, gateway: GatewayCaller): void {
  const operate = async (queue: string, action: string, json?: object) =>
    (await gateway.call('POST', `${queuePath(queue)}/${action}`, { json })).json;
  const remove = (queue: string, id: string, json?: object) =>
    gateway.call('DELETE', `${queuePath(queue)}/messages/${id}`, { json });
  const page = async (queue: string, query = '') =>
    (await gateway.call('GET', `${queuePath(queue)}/messages?${query}`)).json;
  const browse = async (queue: string, query = '') => (await page(queue, query)).messages;
  const depth = async (queue: string) => (await gateway.describe(queue)).messageCount;

  async function filled(messages: object[], queue = uniqueName()) {
    for (let at = 0; at < messages.length; at += 1000)
      assert.is((await gateway.send(queue, messages.slice(at, at + 1000))).status, 201);
    return queue;
  }

  async function pages(queue: string, query: string, between?: (shown: Received[]) => Promise<unknown>) {
    const all: Received[][] = [];
    for (let after = ''; ;) {
      const { messages, next, more } = await page(queue, query + after);
      assert.is(more, next !== undefined);
      all.push(messages);
      if (!more) return all;
      after = `&after=${next}`;
      await between?.(messages);
    }
  }

  /** One published message, dead-lettered by each of three subscriptions. */
  async function deadCopies() {
    const [topic, subscriptions] = [uniqueName('dlq'), range(3).map(() => uniqueName())];
    for (const queue of subscriptions) await gateway.subscribe(topic, queue);
    const { id } = (await gateway.publish(topic, { body: 'news' })).json;
    for (const queue of subscriptions)
      for (let attempt = 0; attempt < 3; attempt++)
        await gateway.settle('nack', await gateway.receive(queue, { waitMs: 20_000 }));
    const dead = () => browse('DLQ', `filter=${encodeURIComponent(`JMSMessageID = '${id}'`)}`);
    await until(async () => (await dead()).length === 3, 'the dead letters');
    return { id, dead, subscriptions };
  }

  test('a ref deletes or redrives one copy of a dead letter, and leaves its siblings', async () => {
    const { dead, subscriptions } = await deadCopies();
    const [first, second, third] = await dead();
    assert.is((await remove('DLQ', second.ref)).status, 204);
    assert.is((await remove('DLQ', second.ref)).json.code, 'MESSAGE_NOT_FOUND');
    assert.equal(await dead(), [first, third]);
    const { count, skipped } = await operate('DLQ', 'redrive', { refs: [third.ref, third.ref, second.ref] });
    assert.equal([count, skipped], [1, 1]);
    assert.equal(await dead(), [first]);
    assert.equal(await Promise.all(subscriptions.map(depth)), [0, 0, 1]);
    const parked = uniqueName();
    assert.equal(await operate('DLQ', 'redrive', { refs: [first.ref], to: parked }), { count: 1 });
    assert.equal([await dead(), bodies(await browse(parked))], [[], ['news']]);
  });

  test('a delete by an id that copies share says how many went', async () => {
    const { id, dead } = await deadCopies();
    const { status, json } = await remove('DLQ', id);
    assert.equal([status, json, await dead()], [200, { count: 3 }, []]);
  });

  test("a ref means nothing on another queue, although the broker's number is the same there", async () => {
    const [topic, mine, theirs] = range(3).map(() => uniqueName());
    for (const queue of [mine, theirs]) await gateway.subscribe(topic, queue);
    await gateway.publish(topic, { body: 'news' });
    const [message] = await browse(mine);
    const refs = [message.ref];
    assert.is((await remove(theirs, message.ref)).status, 404);
    assert.is((await operate(theirs, 'purge', { refs })).count, 0);
    assert.is((await operate(theirs, 'redrive', { refs, to: mine })).count, 0);
    assert.is((await gateway.send(uniqueName(), message)).status, 201);
    assert.is((await remove(`${topic}::${mine}`, message.ref)).status, 204);
    assert.equal([await depth(mine), await depth(theirs)], [0, 1]);
  });

  test('refs reach scheduled messages, and those that the gateway has fetched behind a lease', async () => {
    const grouped = range(3).map((body) => ({ body, groupId: 'g' }));
    const queue = await filled([...grouped, ...range(3).map(() => ({ body: 'later', delayMs: 600_000 }))]);
    const [ready, scheduled] = [await browse(queue), await browse(queue, 'state=scheduled')];
    const leased = await gateway.receive(queue, { waitMs: 20_000 });
    const refs = [ready[0].ref, ready[1].ref, scheduled[1].ref];
    assert.equal(await operate(queue, 'purge', { refs }), { count: 2 });
    assert.equal(await browse(queue, 'state=scheduled'), [scheduled[0], scheduled[2]]);
    await gateway.ack(leased);
    assert.equal(bodies(await gateway.receive(queue, { waitMs: 20_000, autoAck: true })), [2]);
  });

  test('an operation whose arguments are not understood does nothing', async () => {
    const queue = await filled([{ body: 1 }]);
    const [{ ref, id }] = await browse(queue);
    const to = uniqueName();
    for (const json of [{ refs: [ref, id] }, { refs: ref }, { refs: [ref], filter: 'a = 1' }, { ref }]) {
      assert.is((await operate(queue, 'purge', json)).status, 400);
      assert.is((await operate(queue, 'redrive', { ...json, to })).status, 400);
    }
    assert.is((await operate(queue, 'purge', { refs: [] })).count, 0);
    assert.is((await operate(queue, 'redrive', { refs: [], to })).count, 0);
    assert.is((await remove(queue, ref, { dryRun: true })).status, 400);
    assert.is((await gateway.call('DELETE', queuePath(queue), { json: { filter: 'a = 1' } })).status, 400);
    assert.is(await depth(queue), 1);
  });

  test('a redrive leaves scheduled messages within reach, with or without a limit', async () => {
    const queue = await filled(range(30).map((body) => ({ body, delayMs: body % 3 ? 0 : 600_000 })));
    const to = uniqueName();
    assert.equal(await operate(queue, 'redrive', { to, max: 3 }), { count: 3 });
    assert.equal(await operate(queue, 'redrive', { to }), { count: 17 });
    assert.equal(
      bodies(await browse(to)),
      range(30).filter((n) => n % 3),
    );
    assert.is((await browse(queue, 'state=scheduled')).length, 10);
  });

  test('a redrive into an address that blocks its senders stops, and says how far it came', async () => {
    const queue = await filled(range(40).map(() => ({ body: 'x'.repeat(3000) })));
    const to = uniqueName('block');
    const { status, code, count, detail } = await operate(queue, 'redrive', { to });
    assert.equal([status, code], [503, 'ADDRESS_BLOCKED']);
    assert.ok(count > 0 && count <= 5, detail);
    assert.equal([await depth(to), (await browse(queue)).length], [count, 40 - count]);
  });

  test('1,500 messages, and 100 of 90 kB, are browsed in pages', async () => {
    const many = await pages(await filled(range(1500).map((body) => ({ body }))), 'max=1000');
    assert.equal([many.length, bodies(many.flat())], [2, range(1500)]);
    const queue = uniqueName();
    for (let at = 0; at < 100; at += 10)
      await filled(
        range(10).map((n) => ({ body: `${at + n} `.padEnd(90_000, 'x'), durable: false })),
        queue,
      );
    const large = await pages(queue, 'max=100');
    assert.ok(large.length > 1);
    assert.equal(
      large.flat().map(({ body }) => parseInt(body)),
      range(100),
    );
  });

  test('a message that stays is on exactly one page, while the head is consumed or the page deleted', async () => {
    const message = (body: number) => ({ body, priority: [4, 9, 0][body % 3] });
    const consume = (queue: string) => gateway.receive(queue, { max: 13, autoAck: true, waitMs: 20_000 });
    const purge = (queue: string, shown: Received[]) =>
      operate(queue, 'purge', { refs: shown.slice(5).map(({ ref }) => ref) });
    for (const disturb of [consume, purge]) {
      const queue = uniqueName();
      // Batches that overlap take their numbers in turns, and reach the queue one after the other.
      await Promise.all(
        [0, 20, 40].map((from) =>
          filled(
            range(20).map((n) => message(from + n)),
            queue,
          ),
        ),
      );
      const shown = bodies((await pages(queue, 'max=10', (each) => disturb(queue, each))).flat());
      assert.is(new Set(shown).size, shown.length);
      assert.equal(
        bodies(await browse(queue)).filter((body) => !shown.includes(body)),
        [],
      );
    }
  });

  test('scheduled messages are paged too, and a cursor holds only for its own list', async () => {
    const queue = await filled(
      range(7).map((n) => ({ body: '', properties: { n }, delayMs: 9e6 - n * 1e5 })),
    );
    const listed = await pages(queue, 'state=scheduled&max=3', ([{ ref }]) => remove(queue, ref));
    assert.equal(
      listed.map((messages) => messages.map(({ properties }) => properties.n)),
      [[6, 5, 4], [3, 2, 1], [0]],
    );
    const { next } = await page(await filled([{ body: 1 }, { body: 2 }]), 'max=1');
    for (const query of [`after=${next}`, `after=${next}&state=scheduled`, 'after=17'])
      assert.is((await page(queue, query)).status, 400);
  });
}
