import { BufferError } from '../buffer/errors.js';
import type { Int64 } from '../buffer/int64.js';
import { CodecError, errorMessage } from '../errors.js';
import { CoreMessage } from '../message/core-message.js';
import type { ActiveMQBuffer } from '../wire/active-mq-buffer.js';
import type { FieldTrace } from '../wire/field-trace.js';
import { checkCount } from '../wire/typed-value.js';

export type ScalarKind = 'boolean' | 'int' | 'long' | 'String' | 'SimpleString' | 'bytes';

/** What a field holds, for everything that derives from the declarations: JSON forms, fixtures, docs. */
export type Shape =
  | { kind: ScalarKind | 'message' | 'messageHeaders' }
  | { kind: 'enum'; names: Readonly<Record<string, number>> }
  | { kind: 'nullable'; of: Field; marker: number }
  | { kind: 'list'; of: Field }
  | { kind: 'struct'; name: string; fields: Fields }
  | { kind: 'variant'; cases: Readonly<Record<string, { tag: number; field: Field }>> };

export interface Field<T = unknown> {
  readonly shape: Shape;
  /** The value for hand-written JSON that leaves the field out. */
  readonly fallback: () => T;
  /** Hidden in output meant for people. */
  readonly secret?: true;
  /** Hidden likewise, when the fields beside it say that it holds a secret. */
  readonly secretIf?: (siblings: Readonly<Record<string, unknown>>) => boolean;
  /** The field is on the wire only while this earlier boolean field is false. */
  readonly unless?: string;
  read(buffer: ActiveMQBuffer, trace?: FieldTrace): T;
  write(buffer: ActiveMQBuffer, value: T): void;
}

export type Fields = Readonly<Record<string, Field>>;
type ValueOf<F> = F extends Field<infer T> ? T : never;
export type Values<F extends Fields> = {
  -readonly [Name in keyof F as F[Name] extends { unless: string } ? never : Name]: ValueOf<F[Name]>;
} & {
  -readonly [Name in keyof F as F[Name] extends { unless: string } ? Name : never]?: ValueOf<F[Name]>;
};

function scalar<T>(kind: ScalarKind, zero: T, read: Field<T>['read'], write: Field<T>['write']): Field<T> {
  return { shape: { kind }, fallback: () => zero, read, write };
}

export const boolean = scalar<boolean>(
  'boolean',
  false,
  (buffer) => buffer.readBoolean(),
  (buffer, value) => buffer.writeBoolean(value),
);
export const int = scalar<number>(
  'int',
  0,
  (buffer) => buffer.readInt(),
  (buffer, value) => buffer.writeInt(value),
);
export const long = scalar<Int64>(
  'long',
  0,
  (buffer) => buffer.readInt64(),
  (buffer, value) => buffer.writeInt64(value),
);
export const string = scalar<string>(
  'String',
  '',
  (buffer) => buffer.readString(),
  (buffer, value) => buffer.writeString(value),
);
export const simpleString = scalar<string>(
  'SimpleString',
  '',
  (buffer) => buffer.readName(),
  (buffer, value) => buffer.writeName(value),
);
export const bytes = scalar<Buffer>(
  'bytes',
  Buffer.alloc(0),
  (buffer) => buffer.readBuffer(buffer.readInt()),
  (buffer, value) => buffer.writeInt(value.length).writeBytes(value),
);

export const message: Field<CoreMessage> = {
  shape: { kind: 'message' },
  fallback: () => new CoreMessage(),
  read: (buffer, trace) => CoreMessage.decode(buffer, trace),
  write: (buffer, value) => value.encode(buffer),
};

export const messageHeaders: Field<CoreMessage> = {
  shape: { kind: 'messageHeaders' },
  fallback: () => new CoreMessage(),
  read: (buffer, trace) => CoreMessage.decodeHeaders(buffer, trace),
  write: (buffer, value) => value.encodeHeaders(buffer),
};

/** One byte with named values. Other values pass through, as a newer peer may know more. */
export function enumeration(names: Readonly<Record<string, number>>, fallback: number): Field<number> {
  return {
    shape: { kind: 'enum', names },
    fallback: () => fallback,
    read: (buffer) => buffer.readByte(),
    write: (buffer, value) => buffer.writeByte(value),
  };
}

/** `00`, or `01` and the value. */
export function nullable<T>(of: Field<T>): Field<T | null> {
  const write = (buffer: ActiveMQBuffer, value: T): void => of.write(buffer, value);
  return {
    shape: { kind: 'nullable', of, marker: 1 },
    fallback: () => null,
    read: (buffer, trace) => buffer.readNullable(() => of.read(buffer, trace)),
    write: (buffer, value) => buffer.writeNullable(value, write),
  };
}

/** A boolean that says whether the value follows. */
export function flagged<T>(of: Field<T>): Field<T | null> {
  return {
    shape: { kind: 'nullable', of, marker: -1 },
    fallback: () => null,
    read: (buffer, trace) => (buffer.readBoolean() ? of.read(buffer, trace) : null),
    write(buffer, value) {
      buffer.writeBoolean(value !== null);
      if (value !== null) of.write(buffer, value);
    },
  };
}

export function list<T>(of: Field<T>): Field<T[]> {
  return {
    shape: { kind: 'list', of },
    fallback: () => [],
    read(buffer, trace) {
      const count = checkCount(buffer.readInt(), 1, buffer.readableBytes);
      const items: T[] = [];
      trace?.descend();
      while (items.length < count) {
        trace?.field(items.length);
        items.push(of.read(buffer, trace));
      }
      trace?.ascend();
      return items;
    },
    write(buffer, items) {
      buffer.writeInt(items.length);
      for (const item of items) of.write(buffer, item);
    },
  };
}

export function struct<F extends Fields>(name: string, fields: F): Field<Values<F>> {
  const entries = Object.entries(fields);
  return {
    shape: { kind: 'struct', name, fields },
    fallback: () => Object.fromEntries(entries.map(([key, field]) => [key, field.fallback()])) as Values<F>,
    read(buffer, trace) {
      const values = {};
      trace?.descend();
      readFields(buffer, entries, values, trace);
      trace?.ascend();
      return values as Values<F>;
    },
    write: (buffer, values) => writeFields(buffer, entries, values),
  };
}

type Variant<Cases extends Fields> = {
  [Type in keyof Cases & string]: { type: Type; value: ValueOf<Cases[Type]> };
}[keyof Cases & string];

/** A tag byte, then a value. The tag is the case's position, counted from 0. */
export function variant<Cases extends Fields>(cases: Cases): Field<Variant<Cases>> {
  const entries = Object.entries(cases);
  const make = (tag: number, valueOf: (field: Field) => unknown): Variant<Cases> => {
    const entry = entries[tag];
    if (entry === undefined) throw new CodecError('MALFORMED', `unknown type tag ${tag}`);
    return { type: entry[0], value: valueOf(entry[1]) } as Variant<Cases>;
  };
  const tagged = Object.fromEntries(entries.map(([type, field], tag) => [type, { tag, field }]));
  return {
    shape: { kind: 'variant', cases: tagged },
    fallback: () => make(0, (field) => field.fallback()),
    read: (buffer, trace) => make(buffer.readByte(), (field) => field.read(buffer, trace)),
    write(buffer, { type, value }) {
      const chosen = tagged[type];
      if (chosen === undefined) throw new CodecError('INVALID_VALUE', `unknown type ${JSON.stringify(type)}`);
      chosen.field.write(buffer.writeByte(chosen.tag), value);
    },
  };
}

export function withDefault<T>(field: Field<T>, value: T): Field<T> {
  return { ...field, fallback: () => value };
}

export function secret<T>(field: Field<T>): Field<T> {
  return { ...field, secret: true };
}

export function secretIf<T>(test: NonNullable<Field['secretIf']>, field: Field<T>): Field<T> {
  return { ...field, secretIf: test };
}

/** Whether the field, or one inside it, can hold a secret. */
export function mayHoldSecret({ shape, secret, secretIf }: Field): boolean {
  if (secret || secretIf) return true;
  if (shape.kind === 'struct') return Object.values(shape.fields).some(mayHoldSecret);
  return 'of' in shape && mayHoldSecret(shape.of);
}

export function unless<T>(flag: string, field: Field<T>): Field<T> & { unless: string } {
  return { ...field, unless: flag };
}

export type FieldEntries = readonly (readonly [string, Field])[];

export function readFields(
  buffer: ActiveMQBuffer,
  entries: FieldEntries,
  into: Record<string, unknown>,
  trace?: FieldTrace,
): void {
  for (const [name, field] of entries) {
    if (field.unless !== undefined && into[field.unless] === true) continue;
    trace?.field(name);
    into[name] = field.read(buffer, trace);
  }
}

/** A field left undefined is written as its fallback. A value that does not fit is an error that names it. */
export function writeFields(
  buffer: ActiveMQBuffer,
  entries: FieldEntries,
  values: Readonly<Record<string, unknown>>,
): void {
  for (const [name, field] of entries) {
    if (field.unless !== undefined && values[field.unless] === true) continue;
    const value = values[name];
    try {
      field.write(buffer, value === undefined ? field.fallback() : value);
    } catch (cause) {
      const isFull = cause instanceof BufferError && cause.code === 'OUT_OF_BOUNDS';
      throw isFull ? cause : new CodecError('INVALID_VALUE', `${name}: ${errorMessage(cause)}`, { cause });
    }
  }
}
