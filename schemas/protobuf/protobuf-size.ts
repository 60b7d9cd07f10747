import protobuf from 'protobufjs';
import type { Field, Reader, Type } from 'protobufjs';
import { MAX_JSON_VALUES } from '../json/json.js';
import { packedType } from './well-known-types.js';

const LENGTH_DELIMITED = 2;
const START_GROUP = 3;
const END_GROUP = 4;
/** The field number of a map entry's value, and of an Any's. */
const VALUE_FIELD = 2;

/** What lies inside a field: a message, or a map's entry with values of this type. */
type Shape = Type | { entryOf: Type | undefined } | undefined;

/** Counts without building anything: two bytes of protobuf can become an object, and fill the heap. */
export function hasTooManyValues(type: Type, bytes: Uint8Array): boolean {
  if (bytes.length <= MAX_JSON_VALUES) return false;
  const counter = new ValueCounter(protobuf.Reader.create(bytes));
  try {
    counter.message(type, bytes.length, 0);
  } catch {
    // Decoding meets the same fault, and names it.
  }
  return counter.count > MAX_JSON_VALUES;
}

class ValueCounter {
  count = 0;
  readonly #reader: Reader;

  constructor(reader: Reader) {
    this.#reader = reader;
  }

  message(shape: Shape, end: number, depth: number): void {
    if (depth > 2 * protobuf.util.recursionLimit) throw new RangeError('too deep');
    const reader = this.#reader;
    const type = shape instanceof protobuf.Type ? shape : undefined;
    let inner = shape && 'entryOf' in shape ? shape.entryOf : undefined;
    while (reader.pos < end && this.count <= MAX_JSON_VALUES) {
      const tag = reader.uint32();
      const [id, wireType] = [tag >>> 3, tag & 7];
      if (wireType === END_GROUP) return;
      const field = type?.fieldsById[id];
      const nested = (id === VALUE_FIELD ? inner : undefined) ?? shapeOf(field);
      this.count++;
      if (wireType === START_GROUP) this.message(nested, end, depth + 1);
      else if (wireType !== LENGTH_DELIMITED) reader.skipType(wireType);
      else if (type?.fullName !== '.google.protobuf.Any') this.#delimited(field, nested, depth);
      else if (id !== VALUE_FIELD) inner = packedType(type, reader.string());
      else if (inner) this.#delimited(field, inner, depth);
      // An Any's value that comes before its type could hold anything.
      else this.count += reader.bytes().length;
    }
  }

  #delimited(field: Field | undefined, nested: Shape, depth: number): void {
    const reader = this.#reader;
    const end = reader.uint32() + reader.pos;
    if (nested) {
      this.message(nested, end, depth + 1);
    } else if (field?.repeated) {
      const packed: Readonly<Record<string, number | undefined>> = protobuf.types.packed;
      const wireType = packed[field.resolvedType ? 'int32' : field.type];
      while (wireType !== undefined && reader.pos < end && ++this.count <= MAX_JSON_VALUES) {
        reader.skipType(wireType);
      }
    }
    reader.pos = end;
  }
}

function shapeOf(field: Field | undefined): Shape {
  const type = field?.resolvedType instanceof protobuf.Type ? field.resolvedType : undefined;
  return field?.map ? { entryOf: type } : type;
}
