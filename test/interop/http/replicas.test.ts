import { randomBytes } from 'node:crypto';
import * as assert from 'uvu/assert';
import { sharedArtemis, uniqueName } from '../../support/artemis.js';
import { freePort } from '../../support/free-port.js';
import { bearer, queuePath, startGateway } from '../../support/gateway.js';
import { interopSuite } from '../../support/interop-suite.js';

const test = interopSuite('replicas');
const { url } = await sharedArtemis();
const token = 'a-token-that-both-replicas-know';

async function startReplica(secret = 'a secret that replicas share') {
  const port = await freePort();
  const gateway = await startGateway({
    broker: url,
    port,
    secret,
    token,
    replicaUrl: `http://127.0.0.1:${port}`,
    maxInlineBytes: 200_000,
  });
  return Object.assign(gateway.with(bearer(token)), { stop: () => gateway.close() });
}
const [a, b] = [await startReplica(), await startReplica()];
test.after(() => Promise.all([a.stop(), b.stop()]));

test('a receipt from one replica is extended, nacked and acked at another', async () => {
  const queue = uniqueName('replicas');
  await a.send(queue, [{ body: 'x' }, { body: 'y' }]);
  const [[x], [y]] = [await a.receive(queue), await b.receive(queue)];
  assert.is((await b.settle('extend', [x], 60_000)).status, 200);
  assert.is((await b.settle('nack', [x])).status, 200);
  const [again] = await a.receive(queue, { waitMs: 30_000 });
  const mixed = await b.ack([y, x, again]);
  assert.equal(
    [mixed.status, mixed.json.failures.map(({ index, code }) => [index, code])],
    [409, [[1, 'ALREADY_NACKED']]],
  );
  assert.is((await a.describe(queue)).messageCount, 0);
});

test('a replica with another secret forwards nothing, and a stopped owner is named', async () => {
  const [queue, stranger, leaver] = [
    uniqueName('replicas'),
    await startReplica('a secret of somebody else'),
    await startReplica(),
  ];
  await a.send(queue, { body: 'x' });
  const leased = await leaver.receive(queue);
  assert.is((await stranger.ack(leased)).json.failures[0].code, 'INVALID_RECEIPT');
  assert.is((await a.describe(queue)).messageCount, 1);
  await Promise.all([stranger.stop(), leaver.stop()]);
  const { status, json } = await a.ack(leased);
  assert.equal([status, json.failures[0].code], [503, 'REPLICA_UNREACHABLE']);
});

test('a raw upload too large to inline is fetched through the other replica', async () => {
  const text = 'é🙂 '.repeat(400_000);
  for (const [body, type] of [
    [randomBytes(3 << 20), 'image/png'],
    [Buffer.from(text), 'text/csv'],
  ]) {
    const queue = uniqueName('raw');
    assert.is(
      (await a.call('POST', `${queuePath(queue)}/raw`, { body, headers: { 'content-type': type } })).status,
      201,
    );
    const [message] = await a.receive(queue);
    const fetched = await b.call('GET', message.bodyUrl);
    assert.equal(
      [message.body, fetched.bytes.equals(body), fetched.headers['content-disposition']],
      [undefined, true, 'attachment'],
    );
    assert.match(fetched.headers['content-type'], type);
    assert.is((await b.ack([message])).status, 200);
  }
});

test('one Idempotency-Key stores one message or batch, even when both replicas race', async () => {
  for (const [json, count] of [
    [{ body: 'one' }, 1],
    [[{ body: 'x' }, { body: 'y' }], 2],
  ]) {
    const queue = uniqueName('once');
    const answers = await Promise.all(
      [a, b, a, b].map((replica) => replica.send(queue, json, { 'idempotency-key': 'k' })),
    );
    assert.equal(answers.map(({ status, json }) => [status, json.duplicate ?? false]).sort(), [
      [201, false],
      [201, true],
      [201, true],
      [201, true],
    ]);
    assert.is((await a.describe(queue)).messageCount, count);
  }
});

test('a batch with one repeated duplicateId is refused whole', async () => {
  const queue = uniqueName('once');
  await a.send(queue, { body: 'old', duplicateId: 'd' });
  const { status, json } = await b.send(queue, [{ body: 'new' }, { body: 'old', duplicateId: 'd' }]);
  assert.equal(
    [status, json.code, (await a.describe(queue)).messageCount],
    [409, 'DUPLICATE_ID_REJECTED', 1],
  );
});

test.run();
