// Failures that a real broker cannot be made to give on demand.
import { once } from 'node:events';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { ExceptionCode } from '../../../../codec/index.js';
import type { DeclaredPacket } from '../../../../codec/index.js';
import { connect } from '../../../../server/client/index.js';
import type { Client } from '../../../../server/client/index.js';
import { startEmbeddedBroker } from '../../../../server/testing.js';

const broker = await startEmbeddedBroker();
let client: Client;
test.before.each(async () => void (client = await connect(broker.url, { maxPendingSends: 2 })));
test.after.each(() => client.close());
test.after(() => broker.close());

const codeOf = (work: Promise<unknown>) =>
  work.then(
    () => 'done',
    ({ code }) => code,
  );

function refuseReplies(
  session: { dispatch(packet: DeclaredPacket, bytes: number): void },
  code: number,
  isMeant = () => true,
) {
  const dispatch = session.dispatch.bind(session);
  session.dispatch = (packet, bytes) => {
    const isRefused = packet.packet === 'NullResponse' && isMeant();
    dispatch(isRefused ? { ...packet, packet: 'Exception', code, message: 'no' } : packet, bytes);
  };
}

for (const [name, expected] of [
  ['IO_ERROR', 'OUTCOME_UNKNOWN'],
  ['ADDRESS_FULL', 'ADDRESS_FULL'],
] as const) {
  test(`${name} at a commit or send is reported as ${expected}`, async () => {
    const line = client.link.current!;
    const session = await line.transactions.acquire(undefined);
    line.transactions.release(session);
    let replies = 0;
    refuseReplies(session, ExceptionCode[name], () => ++replies === 2);
    assert.is(await codeOf(client.sendBatch('q', ['x'])), expected);
    refuseReplies(line.session, ExceptionCode[name]);
    assert.is(await codeOf(client.send('q', 'x')), expected);
  });
}

test('a send and a read made while the socket is closing wait for the next connection', async () => {
  await client.send('closing', 'a');
  void client.link.current!.connection.socket.close();
  assert.is(client.isConnected, false);
  const [delivery] = await Promise.all([
    client.consume('closing').receive(),
    client.send('closing', 'b'),
    once(client, 'disconnected'),
  ]);
  assert.is(delivery?.body, 'a');
});

test('sends past the limit, and oversized headers, are refused at once', async () => {
  const codes = await Promise.all([1, 2, 3].map((n) => codeOf(client.send('q', n))));
  assert.equal(codes, ['done', 'done', 'TOO_MANY_SENDS']);
  assert.is(
    await codeOf(client.send('q', 1, { properties: { big: 'x'.repeat(60_000) } })),
    'HEADERS_TOO_LARGE',
  );
});

test.run();
