import * as assert from 'uvu/assert';
import { PROTOCOL_VERSIONS } from '../../codec/index.js';
import { uniqueName } from '../support/artemis.js';
import { until } from '../support/until.js';
import type { Clause } from './contract.js';
import { codeOf, message, refusal, texts } from './raw-client.js';

export function connections(clause: Clause): void {
  for (const version of PROTOCOL_VERSIONS.keys()) {
    clause(`version ${version} gets the replies of its time`, async ({ connect }) => {
      const client = await connect(version);
      const topology = await client.control.call('SubscribeTopologyV2', { clientVersion: version });
      assert.is(topology.packet, version >= 131 ? 'ClusterTopologyV4' : 'ClusterTopologyV2');
      const session = await client.session();
      const queue = uniqueName();
      const sent = await session.call<'NullResponse'>('Send', {
        message: message(queue, 'a'),
        correlationId: 7,
      });
      assert.is(sent.correlationId, version >= 130 ? 7 : undefined);
      const bindings = await session.queryAddress(queue);
      assert.is(bindings.packet, version >= 135 ? 'BindingQueryResponseV5' : 'BindingQueryResponseV4');
      assert.equal(texts(await session.peek(queue)), ['a']);
    });
  }

  clause('an unknown version is refused with 108', async ({ open }) => {
    assert.is(await codeOf(open({ version: 900 })), 108);
  });

  clause('only a request with a correlation id gets one back', async ({ session }) => {
    assert.is((await session.call<'NullResponse'>('SessionCommit', { correlationId: 9 })).correlationId, 9);
    assert.is((await session.call<'NullResponse'>('SessionStop')).correlationId, -1);
    const failedSend = session.call('Send', {
      message: message(uniqueName('manual'), 'a'),
      correlationId: 5,
    });
    assert.is((await refusal(failedSend)).reply.correlationId, 5);
    const failedDelete = session.call('DeleteQueue', { queueName: uniqueName() });
    assert.is((await refusal(failedDelete)).reply.correlationId, undefined);
  });

  clause('a ping is echoed, and silence past its TTL ends the connection', async ({ connect }) => {
    const client = await connect();
    assert.is((await client.control.call<'Ping'>('Ping', { connectionTtl: 500 })).connectionTtl, 500);
    await until(() => client.socket.closed, 'the broker to hang up');
  });

  clause('a unique label is refused with 114 until its session closes', async ({ session, open }) => {
    const label = { key: 'jms-client-id', data: uniqueName('client') };
    const other = await open();
    await session.call('SessionAddUniqueMetadata', label);
    assert.is(await codeOf(other.call('SessionAddUniqueMetadata', label)), 114);
    await session.call('SessionClose');
    await other.call('SessionAddUniqueMetadata', label);
  });

  clause('a unique label is free again once its key has another value', async ({ session, open }) => {
    const other = await open();
    for (const packet of ['SessionAddMetadataV2', 'SessionAddUniqueMetadata'] as const) {
      const label = { key: 'lock', data: uniqueName('held'), requiresConfirmation: true };
      await session.call('SessionAddUniqueMetadata', label);
      await session.call(packet, { ...label, data: uniqueName('next') });
      await other.call('SessionAddUniqueMetadata', label);
    }
  });
}
