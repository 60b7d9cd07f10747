import { serve, timed } from './serve.mjs';
import { expect } from './workload.mjs';

const RECORDS = 100;
const CAPACITY = 8192;
const LONG = 2n ** 60n + 1n;
const NAME = 'orders.eu';

/** Each gives a function that writes the records, reads them back and sums what it read. */
const contenders = {
  async corewire() {
    const { ByteBuf } = await import('../../../dist/codec/index.js');
    const buffer = ByteBuf.dynamic(CAPACITY);
    return () => {
      buffer.clear();
      for (let index = 0; index < RECORDS; index++) {
        buffer
          .writeByte(index)
          .writeShort(index)
          .writeInt(index)
          .writeDouble(index + 0.5)
          .writeLong(LONG);
        buffer.writeInt(NAME.length).writeUtf8(NAME);
      }
      let sum = 0;
      for (let index = 0; index < RECORDS; index++) {
        sum += buffer.readByte() + buffer.readShort() + buffer.readInt() + buffer.readDouble();
        if (buffer.readLong() === LONG) sum++;
        sum += buffer.readCharSequence(buffer.readInt(), 'utf8').length;
      }
      return sum;
    };
  },

  Buffer() {
    const buffer = Buffer.alloc(CAPACITY);
    return () => {
      let at = 0;
      for (let index = 0; index < RECORDS; index++) {
        at = buffer.writeInt8(index, at);
        at = buffer.writeInt16BE(index, at);
        at = buffer.writeInt32BE(index, at);
        at = buffer.writeDoubleBE(index + 0.5, at);
        at = buffer.writeBigInt64BE(LONG, at);
        at = buffer.writeInt32BE(NAME.length, at);
        at += buffer.write(NAME, at);
      }
      let sum = 0;
      at = 0;
      for (let index = 0; index < RECORDS; index++) {
        sum +=
          buffer.readInt8(at) +
          buffer.readInt16BE(at + 1) +
          buffer.readInt32BE(at + 3) +
          buffer.readDoubleBE(at + 7);
        if (buffer.readBigInt64BE(at + 15) === LONG) sum++;
        const start = at + 27;
        at = start + buffer.readInt32BE(at + 23);
        sum += buffer.toString('utf8', start, at).length;
      }
      return sum;
    };
  },

  async 'smart-buffer'() {
    const { SmartBuffer } = await import('smart-buffer');
    const buffer = SmartBuffer.fromSize(CAPACITY);
    return () => {
      buffer.clear();
      for (let index = 0; index < RECORDS; index++) {
        buffer
          .writeInt8(index)
          .writeInt16BE(index)
          .writeInt32BE(index)
          .writeDoubleBE(index + 0.5)
          .writeBigInt64BE(LONG);
        buffer.writeInt32BE(NAME.length).writeString(NAME);
      }
      let sum = 0;
      for (let index = 0; index < RECORDS; index++) {
        sum += buffer.readInt8() + buffer.readInt16BE() + buffer.readInt32BE() + buffer.readDoubleBE();
        if (buffer.readBigInt64BE() === LONG) sum++;
        sum += buffer.readString(buffer.readInt32BE()).length;
      }
      return sum;
    };
  },
};

const writeAndRead = await contenders[process.argv[2]]();
const sumOfIndexes = (RECORDS * (RECORDS - 1)) / 2;
const expected = 4 * sumOfIndexes + RECORDS * (0.5 + 1 + NAME.length);

await serve({
  records: ({ count }) =>
    timed(() => {
      for (let done = 0; done < count; done += RECORDS) expect('checksum', writeAndRead(), expected);
    }),
});
