import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { checkNameAllowed, namesIn } from '../../../../server/delivery/names.js';
import { Receipts } from '../../../../server/delivery/leases/receipts.js';

const SECRET = 'a secret that replicas share';
const codeOf = (call) => {
  try {
    call();
  } catch (error) {
    return error.code;
  }
  return 'accepted';
};

test('a replica with the secret learns where a receipt belongs', () => {
  const owner = new Receipts(SECRET, 'http://a.test:8080/');
  const { leaseId, receipt } = owner.issue();
  assert.equal(owner.ownerOf(receipt), { kind: 'self', leaseId });
  assert.equal(new Receipts(SECRET, 'http://b.test').ownerOf(receipt), {
    kind: 'replica',
    url: 'http://a.test:8080',
  });
});

test('no change to the signed part yields an address', () => {
  const { receipt } = new Receipts(SECRET, 'http://a.test').issue();
  const other = new Receipts(SECRET, 'http://b.test');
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
    codeOf(() => new Receipts(`${SECRET}!`).ownerOf(receipt)),
    'INVALID_RECEIPT',
  );
  assert.is(
    codeOf(() => new Receipts(undefined).ownerOf(receipt)),
    'INVALID_RECEIPT',
  );
});

test("a restarted replica says that its predecessor's leases are lost", () => {
  const { receipt } = new Receipts(SECRET, 'http://a.test').issue();
  assert.is(
    codeOf(() => new Receipts(SECRET, 'http://a.test').ownerOf(receipt)),
    'LEASE_LOST',
  );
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
