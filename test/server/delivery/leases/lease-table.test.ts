import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { LeaseTable } from '../../../../server/delivery/leases/lease-table.js';
import { Lease } from '../../../../server/delivery/leases/lease.js';

const acked = Promise.resolve('acked');

function open(table) {
  const lease = new Lease(table.reserve());
  table.set(lease.id, lease);
  return lease;
}

function end(table, { id }) {
  table.set(id, acked);
  table.finish(id);
}

test('each id finds its own lease, and no id that differs from it finds any', () => {
  const table = new LeaseTable();
  const leases = Array.from({ length: 300 }, () => open(table));
  assert.ok(leases.every((lease) => table.get(lease.id) === lease));
  assert.equal([...table.openLeases()], leases);
  const { id } = leases[70];
  const changed = [...id].flatMap((old, at) =>
    [...'AB_9.é\u0000\u4141']
      .filter((one) => one !== old)
      .map((one) => id.slice(0, at) + one + id.slice(at + 1)),
  );
  for (const other of [...changed, '', id.slice(0, -1), `${id}A`])
    assert.is(table.get(other), undefined, other);
  assert.is(new LeaseTable().get(id), undefined);
});

test('an ending is remembered for 20,000 later ones and then forgotten, and an open lease never is', () => {
  const table = new LeaseTable();
  const pass = (count) => {
    for (let done = 0; done < count; done++) end(table, open(table));
  };
  const kept = open(table);
  pass(1000);
  const ended = open(table);
  end(table, ended);
  pass(20_000);
  assert.is(table.get(ended.id), acked);
  pass(200);
  assert.is(table.get(ended.id), undefined);
  assert.equal([table.get(kept.id), [...table.openLeases()]], [kept, [kept]]);
});

test.run();
