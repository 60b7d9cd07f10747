// Makes calls on corewire's buffers and records them for BufferOracle.java, which repeats them in Java.
//
// A call is `TARGET METHOD ARGUMENT...`, each value a tag and its text: i:int, l:long, d:double bits,
// z:boolean, n: (null), x:bytes in hex, t:UTF-16LE in hex, c:charset, p:byte to stop at, b:buffer number.
// An outcome is the result or the error code, then the indexes, capacity and checksum of every buffer.
import { crc32 } from 'node:zlib';
import {
  ActiveMQBuffer,
  BufferError,
  ByteBuf,
  CompositeByteBuf,
  SimpleString,
} from '../../../codec/index.js';

export type Flavour = 'netty' | 'artemis';
export type Shape = 'heap' | 'composite';

const MAKES_BUFFER = /^(slice|readSlice|duplicate|copy|asReadOnly)$/;

export const text = (value: string) => `t:${Buffer.from(value, 'utf16le').toString('hex')}`;

export function double(value: number) {
  const bytes = Buffer.alloc(8);
  bytes.writeDoubleBE(value);
  return `d:${Number.isNaN(value) ? '7ff8000000000000' : bytes.toString('hex')}`;
}

export class CallLog {
  readonly calls: string[] = [];
  readonly outcomes: string[] = [];
  readonly onReadOnly: boolean[] = [];
  buffers: ByteBuf[] = [];

  /** A composite gets `capacity` components, of 1, 2, 3... bytes. */
  start(flavour: Flavour, shape: Shape, capacity: number, maxCapacity: number) {
    const parts = Array.from({ length: capacity }, (_, i) => Buffer.alloc(i + 1));
    const heap = flavour === 'netty' ? ByteBuf : ActiveMQBuffer;
    this.buffers = [shape === 'heap' ? heap.dynamic(capacity, maxCapacity) : CompositeByteBuf.of(...parts)];
    this.record(`new ${flavour} ${shape} ${capacity} ${maxCapacity}`, 'ok');
  }

  call(target: string, method: string, ...words: string[]) {
    const outcome = this.attempt(target, method, words);
    // Java reads garbage from a malformed string, or past its end; there is nothing to compare.
    if (outcome !== 'MALFORMED_STRING') this.record([target, method, ...words].join(' '), outcome);
  }

  private attempt(target: string, method: string, words: string[]) {
    const receiver = target.startsWith('t:') ? SimpleString.of(this.parse(target)) : this.parse(target);
    const args = words.map((word) => this.parse(word));
    try {
      const result = apply(receiver, method, args);
      if (MAKES_BUFFER.test(method)) this.buffers.push(result);
      const arrays = args.filter((argument) => argument instanceof Buffer);
      return [result, ...arrays].map((value) => show(value, method)).join(' ');
    } catch (error) {
      if (error instanceof BufferError) return error.code;
      throw error;
    }
  }

  private parse(word: string) {
    const value = word.slice(2);
    const parsers = {
      n: () => null,
      i: () => Number(value),
      l: () => BigInt(value),
      z: () => value === 'true',
      d: () => Buffer.from(value, 'hex').readDoubleBE(),
      x: () => Buffer.from(value, 'hex'),
      t: () => Buffer.from(value, 'hex').toString('utf16le'),
      c: () => value,
      p: () => (seen: number) => seen !== Number(value),
      b: () => this.buffers[Number(value)],
    };
    return parsers[word[0]]();
  }

  private record(call: string, outcome: string) {
    const state = this.buffers.map((buffer) => {
      const checksum = crc32(buffer.toBuffer(0, buffer.capacity));
      return [buffer.readerIndex, buffer.writerIndex, buffer.capacity, checksum].join('/');
    });
    this.calls.push(call);
    this.onReadOnly.push(this.buffers.some((buffer, i) => call.startsWith(`b:${i} `) && buffer.isReadOnly()));
    this.outcomes.push(`${outcome} | ${state.join(' ')}`);
  }
}

/** Java's index and size methods are properties here. */
function apply(receiver, method: string, args: unknown[]) {
  if (typeof receiver[method] === 'function') return receiver[method](...args);
  if (args.length === 0) return receiver[method];
  receiver[method] = args[0];
  return undefined;
}

function show(value: unknown, method: string): string {
  if (value === undefined || value instanceof ByteBuf) return 'ok';
  if (value instanceof Buffer) return `x:${value.toString('hex')}`;
  if (value instanceof SimpleString) return `t:${value.getData().toString('hex')}`;
  if (Array.isArray(value)) return value.map((part) => show(part, method)).join();
  if (typeof value === 'string') return text(value);
  return /Float|Double/.test(method) ? double(value as number) : String(value);
}
