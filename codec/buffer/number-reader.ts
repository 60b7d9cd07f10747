import { doubleFromBits, floatFromBits, swap16, swap24, swap32 } from './bits.js';
import { IndexedBuffer } from './indexed-buffer.js';
import { int64FromBits, longFromBits, type Int64 } from './int64.js';

/** The layer of ByteBuf that reads fixed-width values: `get` at an index, `read` at `readerIndex`. */
export abstract class NumberReader extends IndexedBuffer {
  getByte(index: number): number {
    return this.memory.int8(this.locate(index, 1));
  }

  readByte(): number {
    const value = this.memory.int8(this.locateNext(1));
    this.reader += 1;
    return value;
  }

  getUnsignedByte(index: number): number {
    return this.getByte(index) & 0xff;
  }

  readUnsignedByte(): number {
    return this.readByte() & 0xff;
  }

  getShort(index: number): number {
    return this.memory.int16(this.locate(index, 2));
  }

  readShort(): number {
    const value = this.memory.int16(this.locateNext(2));
    this.reader += 2;
    return value;
  }

  getUnsignedShort(index: number): number {
    return this.getShort(index) & 0xffff;
  }

  readUnsignedShort(): number {
    return this.readShort() & 0xffff;
  }

  getShortLE(index: number): number {
    return swap16(this.getShort(index));
  }

  readShortLE(): number {
    return swap16(this.readShort());
  }

  getUnsignedShortLE(index: number): number {
    return this.getShortLE(index) & 0xffff;
  }

  readUnsignedShortLE(): number {
    return this.readShortLE() & 0xffff;
  }

  getMedium(index: number): number {
    return this.memory.int24(this.locate(index, 3));
  }

  readMedium(): number {
    const value = this.memory.int24(this.locateNext(3));
    this.reader += 3;
    return value;
  }

  getUnsignedMedium(index: number): number {
    return this.getMedium(index) & 0xffffff;
  }

  readUnsignedMedium(): number {
    return this.readMedium() & 0xffffff;
  }

  getMediumLE(index: number): number {
    return swap24(this.getMedium(index));
  }

  readMediumLE(): number {
    return swap24(this.readMedium());
  }

  getUnsignedMediumLE(index: number): number {
    return this.getMediumLE(index) & 0xffffff;
  }

  readUnsignedMediumLE(): number {
    return this.readMediumLE() & 0xffffff;
  }

  getInt(index: number): number {
    return this.memory.int32(this.locate(index, 4));
  }

  readInt(): number {
    const value = this.memory.int32(this.locateNext(4));
    this.reader += 4;
    return value;
  }

  getUnsignedInt(index: number): number {
    return this.getInt(index) >>> 0;
  }

  readUnsignedInt(): number {
    return this.readInt() >>> 0;
  }

  getIntLE(index: number): number {
    return swap32(this.getInt(index));
  }

  readIntLE(): number {
    return swap32(this.readInt());
  }

  getUnsignedIntLE(index: number): number {
    return this.getIntLE(index) >>> 0;
  }

  readUnsignedIntLE(): number {
    return this.readIntLE() >>> 0;
  }

  getBoolean(index: number): boolean {
    return this.getByte(index) !== 0;
  }

  readBoolean(): boolean {
    return this.readByte() !== 0;
  }

  getChar(index: number): string {
    return String.fromCharCode(this.getUnsignedShort(index));
  }

  readChar(): string {
    return String.fromCharCode(this.readUnsignedShort());
  }

  getFloat(index: number): number {
    return floatFromBits(this.getInt(index));
  }

  readFloat(): number {
    return floatFromBits(this.readInt());
  }

  getFloatLE(index: number): number {
    return floatFromBits(this.getIntLE(index));
  }

  readFloatLE(): number {
    return floatFromBits(this.readIntLE());
  }

  getLong(index: number): bigint {
    const at = this.locate(index, 8);
    return longFromBits(this.memory.int32(at), this.memory.int32(at + 4));
  }

  readLong(): bigint {
    const at = this.locateNext(8);
    const value = longFromBits(this.memory.int32(at), this.memory.int32(at + 4));
    this.reader += 8;
    return value;
  }

  getLongLE(index: number): bigint {
    this.locate(index, 8);
    return longFromBits(this.getIntLE(index + 4), this.getIntLE(index));
  }

  readLongLE(): bigint {
    this.locateNext(8);
    const low = this.readIntLE();
    return longFromBits(this.readIntLE(), low);
  }

  /** A long as a number when that is exact, which allocates no bigint. */
  getInt64(index: number): Int64 {
    const at = this.locate(index, 8);
    return int64FromBits(this.memory.int32(at), this.memory.int32(at + 4));
  }

  readInt64(): Int64 {
    const at = this.locateNext(8);
    const value = int64FromBits(this.memory.int32(at), this.memory.int32(at + 4));
    this.reader += 8;
    return value;
  }

  getDouble(index: number): number {
    const at = this.locate(index, 8);
    return doubleFromBits(this.memory.int32(at), this.memory.int32(at + 4));
  }

  readDouble(): number {
    const at = this.locateNext(8);
    const value = doubleFromBits(this.memory.int32(at), this.memory.int32(at + 4));
    this.reader += 8;
    return value;
  }

  getDoubleLE(index: number): number {
    this.locate(index, 8);
    return doubleFromBits(this.getIntLE(index + 4), this.getIntLE(index));
  }

  readDoubleLE(): number {
    this.locateNext(8);
    const low = this.readIntLE();
    return doubleFromBits(this.readIntLE(), low);
  }
}
