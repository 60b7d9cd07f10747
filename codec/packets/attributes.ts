// The tagged map with which Artemis 2.57 extends a packet: an int32 size that counts itself, a uint16 count,
// then for each entry an int16 key, a type byte and the value.
import { BufferError } from '../buffer/errors.js';
import type { ActiveMQBuffer } from '../wire/active-mq-buffer.js';
import { nullable, struct } from './fields.js';
import type { Field, Fields, Shape } from './fields.js';

const TYPE_BYTES: Partial<Record<Shape['kind'], number>> = {
  boolean: 0,
  String: 1,
  int: 2,
  long: 3,
  bytes: 5,
};

type Attributes<F extends Fields> = { [Name in keyof F]: ReturnType<F[Name]['read']> | null };

/**
 * Keys count from 1, and null is an absent entry. A map with any other entry reads as undefined and consumes
 * nothing, so that it is kept whole among the packet's trailing bytes.
 */
export function attributes<F extends Fields>(name: string, fields: F): Field<Attributes<F> | undefined> {
  const entries = Object.entries(fields).map(([name, field], index) => {
    return { name, field, key: index + 1, type: TYPE_BYTES[field.shape.kind] as number };
  });
  const described = struct(
    name,
    Object.fromEntries(entries.map(({ name, field }) => [name, { ...field, ...nullable(field) }])),
  );

  function readKnown(buffer: ActiveMQBuffer): Attributes<F> | undefined {
    const end = buffer.readerIndex + buffer.readInt();
    let left = buffer.readUnsignedShort();
    const values: Record<string, unknown> = described.fallback();
    for (const { name, field, key, type } of entries) {
      if (left === 0 || buffer.getShort(buffer.readerIndex) !== key) continue;
      if (buffer.skipBytes(2).readByte() !== type) return undefined;
      values[name] = field.read(buffer);
      left--;
    }
    return left === 0 && buffer.readerIndex === end ? (values as Attributes<F>) : undefined;
  }

  return {
    shape: described.shape,
    fallback: () => described.fallback() as Attributes<F>,
    read(buffer) {
      const start = buffer.readerIndex;
      try {
        const values = readKnown(buffer);
        if (values !== undefined) return values;
      } catch (error) {
        if (!(error instanceof BufferError)) throw error;
      }
      buffer.readerIndex = start;
      return undefined;
    },
    write(buffer, values) {
      const start = buffer.writerIndex;
      const present = entries.filter(({ name }) => (values?.[name] ?? null) !== null);
      buffer.writeInt(0).writeShort(present.length);
      for (const { name, field, key, type } of present) {
        field.write(buffer.writeShort(key).writeByte(type), values?.[name]);
      }
      buffer.setInt(start, buffer.writerIndex - start);
    },
  };
}
