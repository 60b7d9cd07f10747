import * as assert from 'uvu/assert';
import { BufferError, type BufferErrorCode, type ByteBuf } from '../../../codec/index.js';

export const hex = (digits: string) => Buffer.from(digits.replaceAll(' ', ''), 'hex');

export const hexOf = (buffer: ByteBuf) => buffer.toBuffer().toString('hex');

export function fails(code: BufferErrorCode, call: () => unknown) {
  assert.throws(
    call,
    (error) => error instanceof BufferError && error.code === code,
    `${call} gives ${code}`,
  );
}

/** The call fails with `code`, and leaves the buffer's indexes, capacity and bytes alone. */
export function refuses(buffer: ByteBuf, code: BufferErrorCode, call: () => unknown) {
  const state = () => [buffer.readerIndex, buffer.writerIndex, buffer.toBuffer(0, buffer.capacity)];
  const before = state();
  fails(code, call);
  assert.equal(state(), before, `${call} changes nothing`);
}
