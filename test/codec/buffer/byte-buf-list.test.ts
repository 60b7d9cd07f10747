import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { BufferPool, ByteBuf, ByteBufList, CompositeByteBuf } from '../../../codec/index.js';
import { fails, hex, hexOf } from './refuses.js';

test('it gathers readable bytes in order, and moves no index', () => {
  const shared = hex('03');
  const list = ByteBufList.get(ByteBuf.wrap(hex('ee02')).skipBytes(1));
  assert.equal([list.hasArray(), list.array(), list.arrayOffset], [true, hex('ee02'), 0]);
  list.add(CompositeByteBuf.of(shared, hex('04'))).prepend(hex('01'));
  const [views, joined, target] = [list.toBuffers(), list.coalesce(), Buffer.alloc(3)];
  assert.equal([list.getBytes(target), target], [3, hex('010203')]);
  shared[0] = 9;
  assert.equal(views, ['01', '02', '09', '04'].map(hex));
  assert.equal([list.size, list.readableBytes, list.hasArray()], [3, 4, false]);
  fails('OUT_OF_BOUNDS', () => list.getBuffer(3));
  list.release();
  assert.is(hexOf(joined), '01020304');
});

test('the last release of the last clone releases the buffers', () => {
  const pool = new BufferPool();
  const list = ByteBufList.get(pool.acquire().writeByte(1)).retain();
  const clone = ByteBufList.clone(list);
  assert.equal([list.release(), list.release(), pool.inUse, clone.toArray()], [false, true, 1, hex('01')]);
  assert.equal([clone.release(), pool.inUse], [true, 0]);
});

test('a released list stays released, whatever lists come after it', () => {
  const list = ByteBufList.get(hex('01'));
  list.release();
  ByteBufList.get(hex('02'));
  for (const use of [
    () => list.size,
    () => list.add(hex('')),
    () => list.toBuffers(),
    () => list.retain(),
    () => list.release(),
  ]) {
    fails('RELEASED', use);
  }
});

test('a buffer released behind its back is reported, and the rest go back to the pool', () => {
  const pool = new BufferPool();
  const stolen = pool.acquire();
  const list = ByteBufList.get(stolen, pool.acquire());
  stolen.release();
  fails('RELEASED', () => list.add(stolen));
  fails('RELEASED', () => list.release());
  assert.is(pool.inUse, 0);
});

test.run();
