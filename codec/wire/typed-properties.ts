import type { Views } from '../buffer/memory.js';
import { INSPECT, printAs, type InspectArguments } from '../inspect.js';
import type { ActiveMQBuffer } from './active-mq-buffer.js';
import { toBoolean, toBytes, toChar, toFraction, toText, toWhole } from './conversions.js';
import type { FieldTrace } from './field-trace.js';
import { putName } from './put-name.js';
import { putOddByte } from './put.js';
import type { ReadCursor } from './read-cursor.js';
import { SimpleString, type Text } from './simple-string.js';
import {
  checkCount,
  checkValue,
  inferType,
  putTypedValue,
  readValue,
  readValueType,
  typedValueBytes,
} from './typed-value.js';
import type { TypedValue, Value, ValueInput, ValueType } from './typed-value.js';

/** Java makes a SimpleString of any bytes, and the broker passes it on. An odd last one is not part of the text. */
export interface OddBytes {
  oddNameByte?: number | undefined;
  oddValueByte?: number | undefined;
}

export type Property = TypedValue & OddBytes & { name: string };

type PropertyInput = ValueInput | SimpleString;

/** Up to this many properties, scanning beats building an index. */
const SCAN_LIMIT = 16;
/** An empty name and a null. */
const MIN_PROPERTY_BYTES = 5;

/** Named, typed values in wire order: a message's properties, or a map body. Any string is a legal name. */
export class TypedProperties implements Iterable<Property> {
  /** Older Artemis writes an emptied set as present with a count of 0, where newer writes "absent". */
  presentWhenEmpty = false;
  /** Not `#entries`, which an assertion library could not compare. */
  private entries: Property[] = [];
  #index: Map<string, number> | undefined = undefined;

  /** From an object or a Map, with inferred types. Of other TypedProperties it makes a copy. */
  static from(
    values: Readonly<Record<string, PropertyInput>> | ReadonlyMap<Text, PropertyInput> | TypedProperties,
  ): TypedProperties {
    if (values instanceof TypedProperties) return values.clone();
    const properties = new TypedProperties();
    for (const [name, value] of Symbol.iterator in values ? values : Object.entries(values))
      properties.set(name, value);
    return properties;
  }

  static decode(buffer: ActiveMQBuffer, trace?: FieldTrace): TypedProperties {
    return buffer.readParts(TypedProperties.read, trace);
  }

  /** `decode`, as a part of a larger value. */
  static readonly read = (cursor: ReadCursor): TypedProperties => {
    const properties = new TypedProperties();
    if (cursor.byte() === 0) return properties;
    const count = checkCount(cursor.int(), MIN_PROPERTY_BYTES, cursor.readableBytes);
    const { trace } = cursor;
    properties.presentWhenEmpty = count === 0;
    const entries = (properties.entries = new Array<Property>(count));
    trace?.descend();
    for (let position = 0; position < count; position++) {
      trace?.field(position);
      entries[position] = readProperty(cursor);
    }
    trace?.ascend();
    return properties;
  };

  /** `encode`, as a part of a larger value. */
  static readonly put = (views: Views, start: number, properties: TypedProperties): number => {
    const entries = properties.entries;
    const isAbsent = properties.#isAbsent;
    views.numbers.setInt8(start, isAbsent ? 0 : 1);
    if (isAbsent) return start + 1;
    views.numbers.setInt32(start + 1, entries.length);
    let at = start + 5;
    for (let index = 0; index < entries.length; index++)
      at = putProperty(views, at, entries[index] as Property, 1 + index);
    return at;
  };

  get size(): number {
    return this.entries.length;
  }

  has(name: Text): boolean {
    return this.#find(name) >= 0;
  }

  get(name: Text): Value | undefined {
    return this.entry(name)?.value;
  }

  entry(name: Text): Readonly<Property> | undefined {
    const position = this.#find(name);
    return position < 0 ? undefined : this.entries[position];
  }

  // Java's getters, which convert where it does. Each throws INVALID_VALUE where Java throws.

  /** False if it is missing or null. A string is true if it is `true` in any case. */
  getBooleanProperty(name: Text): boolean {
    return toBoolean(this.entry(name), nameOf(name));
  }

  getByteProperty(name: Text): number {
    return Number(toWhole(this.entry(name), nameOf(name), 'byte'));
  }

  getShortProperty(name: Text): number {
    return Number(toWhole(this.entry(name), nameOf(name), 'short'));
  }

  getIntProperty(name: Text): number {
    return Number(toWhole(this.entry(name), nameOf(name), 'int'));
  }

  getLongProperty(name: Text): bigint {
    return toWhole(this.entry(name), nameOf(name), 'long');
  }

  getFloatProperty(name: Text): number {
    return toFraction(this.entry(name), nameOf(name), 'float');
  }

  getDoubleProperty(name: Text): number {
    return toFraction(this.entry(name), nameOf(name), 'double');
  }

  getCharProperty(name: Text): string {
    return toChar(this.entry(name), nameOf(name));
  }

  getBytesProperty(name: Text): Buffer | null {
    return toBytes(this.entry(name), nameOf(name));
  }

  getStringProperty(name: Text): string | null {
    return toText(this.entry(name), nameOf(name));
  }

  getSimpleStringProperty(name: Text): SimpleString | null {
    return SimpleString.of(this.getStringProperty(name));
  }

  /**
   * Sets a value, keeping its place if the name exists. Throws if the value does not fit the type. As in Java, a
   * null string or null bytes become a plain null.
   */
  set(name: Text, value: PropertyInput, type?: ValueType): this {
    const property = propertyOf(name, value, type);
    const position = this.#find(name);
    if (position >= 0) {
      this.entries[position] = property;
    } else {
      this.#index?.set(property.name, this.entries.length);
      this.entries.push(property);
    }
    return this;
  }

  /** Adds a value at the end even if the name exists, as the wire allows. */
  append(name: Text, value: PropertyInput, type?: ValueType, odd?: OddBytes): this {
    const property = propertyOf(name, value, type);
    if (odd?.oddNameByte !== undefined) property.oddNameByte = odd.oddNameByte;
    if (odd?.oddValueByte !== undefined && property.type === 'string')
      property.oddValueByte = odd.oddValueByte;
    this.entries.push(property);
    this.#index?.set(property.name, this.entries.length - 1);
    return this;
  }

  delete(name: Text): boolean {
    if (!this.has(name)) return false;
    this.entries = this.entries.filter((property) => property.name !== nameOf(name));
    this.#index = undefined;
    return true;
  }

  clone(): TypedProperties {
    const copy = new TypedProperties();
    copy.presentWhenEmpty = this.presentWhenEmpty;
    copy.entries = this.entries.slice();
    return copy;
  }

  /** The values without their types. */
  toObject(): Record<string, Value> {
    // Assigning is several times as fast, but would take this one name for the prototype.
    if (this.has('__proto__'))
      return Object.fromEntries(this.entries.map(({ name, value }) => [name, value]));
    const values: Record<string, Value> = {};
    for (const { name, value } of this.entries) values[name] = value;
    return values;
  }

  /** The values, with a long as a string, since JSON has no bigint. */
  toJSON(): Record<string, unknown> {
    return Object.fromEntries(
      this.entries.map(({ name, type, value }) => [name, type === 'long' ? String(value) : value]),
    );
  }

  /** A type is named where the value does not imply it. */
  [INSPECT](...context: InspectArguments): string {
    const shown = this.entries.map(({ name, type, value }) => [
      name,
      type === inferType(value) ? value : { [type]: value },
    ]);
    return printAs('TypedProperties', Object.fromEntries(shown), context);
  }

  [Symbol.iterator](): Iterator<Property> {
    return this.entries.values();
  }

  encode(buffer: ActiveMQBuffer): void {
    buffer.writeParts(this.encodedBytes, TypedProperties.put, this);
  }

  /** The size on the wire. */
  get encodedBytes(): number {
    const entries = this.entries;
    let bytes = this.#isAbsent ? 1 : 5;
    for (let index = 0; index < entries.length; index++) bytes += propertyBytes(entries[index] as Property);
    return bytes;
  }

  get #isAbsent(): boolean {
    return this.entries.length === 0 && !this.presentWhenEmpty;
  }

  /** As in Java, the last of two properties with one name wins. */
  #find(given: Text): number {
    const name = nameOf(given);
    const entries = this.entries;
    if (entries.length > SCAN_LIMIT) {
      this.#index ??= new Map(entries.map((property, position) => [property.name, position]));
      return this.#index.get(name) ?? -1;
    }
    let position = entries.length - 1;
    while (position >= 0 && (entries[position] as Property).name !== name) position--;
    return position;
  }
}

function nameOf(name: Text): string {
  return typeof name === 'string' ? name : String(name);
}

function propertyOf(text: Text, value: PropertyInput, given: ValueType | undefined): Property {
  const name = nameOf(text);
  if (typeof value === 'object') {
    if (value instanceof SimpleString) return simpleStringProperty(name, value, given);
    if (value === null && (given === 'string' || given === 'bytes')) return { name, type: 'null', value };
  }
  const type = given ?? inferType(value);
  // Any other value is already as its inferred type holds it.
  const needsCheck = given !== undefined || type === 'long' || type === 'bytes';
  return { name, type, value: needsCheck ? checkValue(value, type, name) : value } as Property;
}

function simpleStringProperty(name: string, value: SimpleString, given: ValueType | undefined): Property {
  const property = propertyOf(name, value.toString(), given);
  if (property.type === 'string' && value.byteLength % 2 === 1)
    property.oddValueByte = value.getData().at(-1);
  return property;
}

function readProperty(cursor: ReadCursor): Property {
  const nameStart = cursor.readerIndex;
  const name = cursor.name();
  const oddNameByte = oddByteSince(cursor, nameStart);
  const type = readValueType(cursor);
  const valueStart = cursor.readerIndex;
  const property = { name, type, value: readValue(cursor, type) } as Property;
  const oddValueByte = type === 'string' ? oddByteSince(cursor, valueStart) : undefined;
  if (oddNameByte !== undefined) property.oddNameByte = oddNameByte;
  if (oddValueByte !== undefined) property.oddValueByte = oddValueByte;
  return property;
}

/** The last byte of the SimpleString just read from `start`, if it had an odd number of them. */
function oddByteSince(cursor: ReadCursor, start: number): number | undefined {
  return (cursor.readerIndex - start) & 1 ? cursor.previousByte : undefined;
}

function propertyBytes(property: Property): number {
  const bytes = 4 + 2 * property.name.length + typedValueBytes(property);
  return bytes + (property.oddNameByte === undefined ? 0 : 1) + (property.oddValueByte === undefined ? 0 : 1);
}

function putProperty(views: Views, start: number, property: Property, place: number): number {
  const { name, oddNameByte, oddValueByte } = property;
  let at = putName(views, start, name, place);
  if (oddNameByte !== undefined) at = putOddByte(views, start, at, oddNameByte);
  const end = putTypedValue(views, at, property);
  return oddValueByte === undefined ? end : putOddByte(views, at + 1, end, oddValueByte);
}
