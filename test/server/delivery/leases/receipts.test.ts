import { createHmac } from 'node:crypto';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { checkNameAllowed, namesIn } from '../../../../server/delivery/names.js';
import { LeaseTable } from '../../../../server/delivery/leases/lease-table.js';
import { Receipts } from '../../../../server/delivery/leases/receipts.js';
import { ReplicaKeys } from '../../../../server/delivery/leases/replica-keys.js';

const SECRET = 'a secret that replicas share';
const NEW_SECRET = 'the secret that replaces it';
const leaseId = new LeaseTable().reserve();
const keys = (secret, more = {}) => new ReplicaKeys({ secret, maxLeaseMs: 600_000, ...more });
const receipts = (secret, url?) => new Receipts(keys(secret), url);
const codeOf = (call) => {
  try {
    call();
  } catch (error) {
    return error.code;
  }
  return 'accepted';
};

test('a replica with the secret learns where a receipt belongs', () => {
  const owner = receipts(SECRET, 'http://a.test:8080/');
  const receipt = owner.issue(leaseId);
  assert.equal(owner.ownerOf(receipt), { kind: 'self', leaseId });
  assert.equal(receipts(SECRET, 'http://b.test').ownerOf(receipt), {
    kind: 'replica',
    url: 'http://a.test:8080',
  });
});

test('no change to the signed part yields an address', () => {
  const receipt = receipts(SECRET, 'http://a.test').issue(leaseId);
  const other = receipts(SECRET, 'http://b.test');
  for (let at = 0; at < receipt.indexOf('.'); at++) {
    const altered = receipt.slice(0, at) + (receipt[at] === 'A' ? 'B' : 'A') + receipt.slice(at + 1);
    assert.is(
      codeOf(() => other.ownerOf(altered)),
      'INVALID_RECEIPT',
    );
  }
  assert.is(
    codeOf(() => other.ownerOf(`${receipt}/../admin`)),
    'INVALID_RECEIPT',
  );
  assert.is(
    codeOf(() => receipts(`${SECRET}!`).ownerOf(receipt)),
    'INVALID_RECEIPT',
  );
  assert.is(
    codeOf(() => receipts(undefined).ownerOf(receipt)),
    'INVALID_RECEIPT',
  );
});

test("a restarted replica says that its predecessor's leases are lost", () => {
  const receipt = receipts(SECRET, 'http://a.test').issue(leaseId);
  assert.is(
    codeOf(() => receipts(SECRET, 'http://a.test').ownerOf(receipt)),
    'LEASE_LOST',
  );
});

test('receipts that version 0.1.0 gave out are forwarded, also after a change of key', () => {
  const stored = 'tjXdUsr2TfGN4TC2_-QyF672gO8YZ2h0dHA6Ly9vbGQudGVzdDo4MDgw.vi0wpCK_sy6bnsSLabuLJOuz';
  const withoutUrl = 'BNziZ8q69UtnFgJPdn8Mra1e17tgaA.vMonUJDSF9tQWlK8e58Ppabz';
  const changed = keys(SECRET);
  changed.update({ secret: NEW_SECRET, maxLeaseMs: 600_000 });
  for (const own of [keys(SECRET), changed, keys(NEW_SECRET, { previousSecret: SECRET })]) {
    const replica = new Receipts(own, 'http://new.test');
    assert.equal(replica.ownerOf(stored), { kind: 'replica', url: 'http://old.test:8080' });
    assert.is(
      codeOf(() => replica.ownerOf(withoutUrl)),
      'LEASE_LOST',
    );
  }
  assert.is(
    codeOf(() => receipts(NEW_SECRET).ownerOf(stored)),
    'INVALID_RECEIPT',
  );
});

test('a receipt has the layout and the signature that version 0.1.0 checks', () => {
  for (const own of [keys(SECRET), keys(SECRET, { previousSecret: NEW_SECRET })]) {
    const receipt = new Receipts(own, 'http://new.test').issue(leaseId);
    assert.match(receipt, /^[\w-]+\.[\w-]+$/);
    const signed = Buffer.from(receipt.split('.')[0], 'base64url');
    const signature = createHmac('sha256', SECRET).update('receipt').update(signed.subarray(16)).digest();
    assert.equal(signed.subarray(0, 16), signature.subarray(0, 16));
    assert.is(signed.toString('utf8', 22), 'http://new.test');
  }
});

test('a replaced key stays good for the longest lease, and no longer', () => {
  const receipt = receipts(SECRET, 'http://a.test').issue(leaseId);
  for (const [maxLeaseMs, outcome] of [
    [600_000, 'accepted'],
    [0, 'INVALID_RECEIPT'],
  ] as const) {
    const own = keys(SECRET);
    const replica = new Receipts(own, 'http://b.test');
    const issued = replica.issue(leaseId);
    own.update({ secret: NEW_SECRET, maxLeaseMs });
    assert.is(
      codeOf(() => replica.ownerOf(receipt)),
      outcome,
    );
    assert.is(
      codeOf(() => receipts(SECRET).ownerOf(replica.issue(leaseId))),
      outcome,
    );
    assert.equal(replica.ownerOf(issued), { kind: 'self', leaseId });
  }
});

test('reserved and wildcard names are refused in every spelling', () => {
  const check = (name, use) => codeOf(() => checkNameAllowed(name, use, 'activemq.management'));
  for (const name of [
    'activemq.management',
    'queue://activemq.management',
    'activemq.management::q',
    'a::activemq.management',
    '$.artemis.internal.sf.c.1',
  ]) {
    assert.is(check(name, 'send'), 'RESERVED_NAME', name);
  }
  assert.is(check('activemq.notifications', 'subscribe'), 'RESERVED_NAME');
  assert.is(check('corewire.temporary.1', 'receive'), 'RESERVED_NAME');
  assert.is(check('temp-queue://corewire.temporary.1', 'send'), 'accepted');
  for (const name of ['#', 'orders.*', 'a.#::q', '::q', 'a::', 'queue://q'])
    assert.is(check(name, 'receive'), 'INVALID_NAME', name);
  assert.is(check('prices.#', 'subscribe'), 'accepted');
  assert.is(check('c#.orders', 'receive'), 'accepted');
  assert.equal(namesIn('topic://prices::eu'), ['prices', 'eu']);
});

test.run();
