import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { BufferPool } from '../../../codec/index.js';
import { fails, refuses } from '../buffer/refuses.js';

test('memory is reused, and comes back zeroed even past writerIndex', () => {
  const pool = new BufferPool({ initialCapacity: 64 });
  const first = pool.acquire().writeUtf8('secret').setInt(60, -1).clear();
  const array = first.array();
  first.release();
  const second = pool.acquire();
  assert.is(second.array(), array);
  assert.equal(second.toBuffer(0, 64), Buffer.alloc(64));
});

test('a released buffer and its views refuse every use, also once the memory has a new owner', () => {
  const pool = new BufferPool();
  const buffer = pool.acquire().writeSimpleString('').writeLong(1);
  const stale = [buffer, buffer.slice(), buffer.duplicate(), buffer.asReadOnly()];
  assert.equal([buffer.retain().release(), buffer.release()], [false, true]);
  pool.acquire().writeLong(2);
  const bare =
    'readByte readShort readInt readLong readName readString readNullableInt toBuffer readableView slice duplicate copy clear retain release';
  for (const view of stale) {
    for (const method of bare.split(' ')) fails('RELEASED', () => view[method]());
    for (const method of ['getByte', 'writeByte', 'readBuffer', 'skipBytes'])
      fails('RELEASED', () => view[method](0));
    fails('RELEASED', () => view.setInt(0, 0));
    fails('RELEASED', () => view.writeBytes(Buffer.alloc(0)));
  }
});

test('an outgrown array goes to no one else until its buffer is released', () => {
  const pool = new BufferPool({ initialCapacity: 64 });
  const buffer = pool.acquire().writeByte(1);
  const view = buffer.readableView();
  buffer.writeZero(100);
  pool.acquire().writeByte(2);
  assert.equal([view[0], buffer.getByte(0), pool.idleBytes], [1, 1, 0]);
  buffer.release();
  assert.is(pool.idleBytes, 64 + 128);
});

test('it keeps to its limits', () => {
  const pool = new BufferPool({
    initialCapacity: 50,
    maxCapacity: 500,
    maxPooledCapacity: 128,
    maxIdleBytes: 300,
  });
  const large = pool.acquire(129);
  refuses(large, 'OUT_OF_BOUNDS', () => large.writeZero(501));
  large.release();
  assert.is(pool.idleBytes, 0);
  for (const buffer of Array.from({ length: 9 }, () => pool.acquire())) buffer.release();
  assert.equal([pool.idleBytes, pool.inUse], [256, 0]);
  fails('OUT_OF_BOUNDS', () => pool.acquire(501));
  fails('OUT_OF_BOUNDS', () => new BufferPool({ maxIdleBytes: -1 }));
});

test.run();
