import type { ActiveMQBuffer } from './active-mq-buffer.js';
import type { FieldTrace } from './field-trace.js';
import { SimpleString } from './simple-string.js';
import {
  checkValue,
  inferType,
  readCount,
  readValue,
  readValueType,
  TYPE_TAGS,
  writeTypedValue,
} from './typed-value.js';
import type { TypedValue, Value, ValueInput, ValueType } from './typed-value.js';

/** Java makes a SimpleString of any bytes, and the broker passes it on. An odd last one is not part of the text. */
export interface OddBytes {
  oddNameByte?: number | undefined;
  oddValueByte?: number | undefined;
}

export type Property = TypedValue & OddBytes & { name: string };

/** Up to this many properties, scanning beats building an index. */
const SCAN_LIMIT = 16;
/** An empty name and a null. */
const MIN_PROPERTY_BYTES = 5;

/** Named, typed values in wire order: a message's properties, or a map body. Any string is a legal name. */
export class TypedProperties implements Iterable<Property> {
  /** Older Artemis writes an emptied set as present with a count of 0, where newer writes "absent". */
  presentWhenEmpty = false;
  #entries: Property[] = [];
  #index: Map<string, number> | undefined = undefined;

  static from(values: Readonly<Record<string, ValueInput>>): TypedProperties {
    const properties = new TypedProperties();
    for (const [name, value] of Object.entries(values)) properties.set(name, value);
    return properties;
  }

  static decode(buffer: ActiveMQBuffer, trace?: FieldTrace): TypedProperties {
    const properties = new TypedProperties();
    if (buffer.readByte() === 0) return properties;
    const count = readCount(buffer, MIN_PROPERTY_BYTES);
    properties.presentWhenEmpty = count === 0;
    trace?.descend();
    for (let position = 0; position < count; position++) {
      trace?.field(position);
      properties.#entries.push(readProperty(buffer));
    }
    trace?.ascend();
    return properties;
  }

  get size(): number {
    return this.#entries.length;
  }

  has(name: string): boolean {
    return this.#find(name) >= 0;
  }

  get(name: string): Value | undefined {
    return this.entry(name)?.value;
  }

  entry(name: string): Readonly<Property> | undefined {
    const position = this.#find(name);
    return position < 0 ? undefined : this.#entries[position];
  }

  /** Sets a value, keeping its place if the name exists. Throws if the value does not fit the type. */
  set(name: string, value: ValueInput, type: ValueType = inferType(value)): this {
    const property = { name, type, value: checkValue(value, type, name) } as Property;
    const position = this.#find(name);
    if (position >= 0) {
      this.#entries[position] = property;
    } else {
      this.#index?.set(name, this.#entries.length);
      this.#entries.push(property);
    }
    return this;
  }

  /** Adds a value at the end even if the name exists, as the wire allows. */
  append(name: string, value: ValueInput, type: ValueType = inferType(value), odd?: OddBytes): this {
    this.#entries.push({ name, type, value: checkValue(value, type, name), ...odd } as Property);
    this.#index?.set(name, this.#entries.length - 1);
    return this;
  }

  delete(name: string): boolean {
    if (!this.has(name)) return false;
    this.#entries = this.#entries.filter((property) => property.name !== name);
    this.#index = undefined;
    return true;
  }

  clone(): TypedProperties {
    const copy = new TypedProperties();
    copy.presentWhenEmpty = this.presentWhenEmpty;
    copy.#entries = this.#entries.slice();
    return copy;
  }

  /** The values without their types. */
  toObject(): Record<string, Value> {
    // Assigning is several times as fast, but would take this one name for the prototype.
    if (this.has('__proto__'))
      return Object.fromEntries(this.#entries.map(({ name, value }) => [name, value]));
    const values: Record<string, Value> = {};
    for (const { name, value } of this.#entries) values[name] = value;
    return values;
  }

  [Symbol.iterator](): Iterator<Property> {
    return this.#entries.values();
  }

  encode(buffer: ActiveMQBuffer): void {
    if (this.#entries.length === 0 && !this.presentWhenEmpty) {
      buffer.writeByte(0);
      return;
    }
    buffer.writeByte(1).writeInt(this.#entries.length);
    for (const property of this.#entries) writeProperty(buffer, property);
  }

  /** As in Java, the last of two properties with one name wins. */
  #find(name: string): number {
    const entries = this.#entries;
    if (entries.length > SCAN_LIMIT) {
      this.#index ??= new Map(entries.map((property, position) => [property.name, position]));
      return this.#index.get(name) ?? -1;
    }
    let position = entries.length - 1;
    while (position >= 0 && entries[position]?.name !== name) position--;
    return position;
  }
}

function readProperty(buffer: ActiveMQBuffer): Property {
  const oddNameByte = buffer.peekOddByte();
  const name = buffer.readName();
  const type = readValueType(buffer);
  const oddValueByte = type === 'string' ? buffer.peekOddByte() : undefined;
  const value = oddValueByte === undefined ? readValue(buffer, type) : buffer.readName();
  const property = { name, type, value } as Property;
  if (oddNameByte !== undefined) property.oddNameByte = oddNameByte;
  if (oddValueByte !== undefined) property.oddValueByte = oddValueByte;
  return property;
}

function writeProperty(buffer: ActiveMQBuffer, property: Property): void {
  const { name, oddNameByte, oddValueByte } = property;
  buffer.writeName(oddNameByte === undefined ? name : withOddByte(name, oddNameByte));
  if (oddValueByte === undefined || property.type !== 'string') writeTypedValue(buffer, property);
  else buffer.writeByte(TYPE_TAGS.string).writeSimpleString(withOddByte(property.value, oddValueByte));
}

function withOddByte(text: string, byte: number): SimpleString {
  return SimpleString.of(text).concat(SimpleString.of(Uint8Array.of(byte)));
}
