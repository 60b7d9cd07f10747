import { doubleHigh, doubleLow, floatToBits, swap16, swap24, swap32 } from './bits.js';
import {
  charCode,
  checkBoolean,
  checkByte,
  checkInt,
  checkMedium,
  checkShort,
  unsignedIntBits,
} from './checks.js';
import { longHigh, longLow, type Int64 } from './int64.js';
import { NumberReader } from './number-reader.js';

/**
 * The layer of ByteBuf that writes fixed-width values: `set` at an index, `write` at `writerIndex`.
 * Only `write` grows the buffer. Each checks its value before it claims any room.
 */
export abstract class NumberWriter extends NumberReader {
  setByte(index: number, value: number): this {
    checkByte(value);
    this.memory.put8(this.locateWrite(index, 1), value);
    return this;
  }

  writeByte(value: number): this {
    checkByte(value);
    this.memory.put8(this.append(1), value);
    return this;
  }

  setShort(index: number, value: number): this {
    checkShort(value);
    this.memory.put16(this.locateWrite(index, 2), value);
    return this;
  }

  writeShort(value: number): this {
    checkShort(value);
    this.memory.put16(this.append(2), value);
    return this;
  }

  setShortLE(index: number, value: number): this {
    checkShort(value);
    return this.setShort(index, swap16(value));
  }

  writeShortLE(value: number): this {
    checkShort(value);
    return this.writeShort(swap16(value));
  }

  setMedium(index: number, value: number): this {
    checkMedium(value);
    this.memory.put24(this.locateWrite(index, 3), value);
    return this;
  }

  writeMedium(value: number): this {
    checkMedium(value);
    this.memory.put24(this.append(3), value);
    return this;
  }

  setMediumLE(index: number, value: number): this {
    checkMedium(value);
    return this.setMedium(index, swap24(value));
  }

  writeMediumLE(value: number): this {
    checkMedium(value);
    return this.writeMedium(swap24(value));
  }

  setInt(index: number, value: number): this {
    checkInt(value);
    this.memory.put32(this.locateWrite(index, 4), value);
    return this;
  }

  writeInt(value: number): this {
    checkInt(value);
    this.memory.put32(this.append(4), value);
    return this;
  }

  setIntLE(index: number, value: number): this {
    checkInt(value);
    return this.setInt(index, swap32(value));
  }

  writeIntLE(value: number): this {
    checkInt(value);
    return this.writeInt(swap32(value));
  }

  setUnsignedInt(index: number, value: number): this {
    return this.setInt(index, unsignedIntBits(value));
  }

  writeUnsignedInt(value: number): this {
    return this.writeInt(unsignedIntBits(value));
  }

  setUnsignedIntLE(index: number, value: number): this {
    return this.setIntLE(index, unsignedIntBits(value));
  }

  writeUnsignedIntLE(value: number): this {
    return this.writeIntLE(unsignedIntBits(value));
  }

  setBoolean(index: number, value: boolean): this {
    checkBoolean(value);
    return this.setByte(index, value ? this.trueByte() : 0);
  }

  writeBoolean(value: boolean): this {
    checkBoolean(value);
    return this.writeByte(value ? this.trueByte() : 0);
  }

  setChar(index: number, value: string): this {
    return this.setShort(index, charCode(value));
  }

  writeChar(value: string): this {
    return this.writeShort(charCode(value));
  }

  setFloat(index: number, value: number): this {
    return this.setInt(index, floatToBits(value));
  }

  writeFloat(value: number): this {
    return this.writeInt(floatToBits(value));
  }

  setFloatLE(index: number, value: number): this {
    return this.setIntLE(index, floatToBits(value));
  }

  writeFloatLE(value: number): this {
    return this.writeIntLE(floatToBits(value));
  }

  setLong(index: number, value: Int64): this {
    const high = longHigh(value);
    this.memory.put64(this.locateWrite(index, 8), high, longLow(value));
    return this;
  }

  writeLong(value: Int64): this {
    const high = longHigh(value);
    this.memory.put64(this.append(8), high, longLow(value));
    return this;
  }

  setLongLE(index: number, value: Int64): this {
    const high = longHigh(value);
    this.memory.put64(this.locateWrite(index, 8), swap32(longLow(value)), swap32(high));
    return this;
  }

  writeLongLE(value: Int64): this {
    const high = longHigh(value);
    this.memory.put64(this.append(8), swap32(longLow(value)), swap32(high));
    return this;
  }

  setDouble(index: number, value: number): this {
    const high = doubleHigh(value);
    this.memory.put64(this.locateWrite(index, 8), high, doubleLow(value));
    return this;
  }

  writeDouble(value: number): this {
    const high = doubleHigh(value);
    this.memory.put64(this.append(8), high, doubleLow(value));
    return this;
  }

  setDoubleLE(index: number, value: number): this {
    const high = doubleHigh(value);
    this.memory.put64(this.locateWrite(index, 8), swap32(doubleLow(value)), swap32(high));
    return this;
  }

  writeDoubleLE(value: number): this {
    const high = doubleHigh(value);
    this.memory.put64(this.append(8), swap32(doubleLow(value)), swap32(high));
    return this;
  }

  /** The counterpart of `readInt64`, and the same as `writeLong`. */
  writeInt64(value: Int64): this {
    return this.writeLong(value);
  }

  protected trueByte(): number {
    return 1;
  }
}
