import protobuf from 'protobufjs';
import type { Field, Type } from 'protobufjs';

/** As in protoc. */
export const MAX_MESSAGE_DEPTH = 100;

/**
 * The JSON forms other than an object of the type's fields. `text` is a string with a syntax of its own, and
 * `onlyField` is the form of the type's one field.
 */
type JsonForm = 'any' | 'value' | 'text' | 'onlyField';

const FORMS = new Map<string, JsonForm>();
const WRAPPERS = ['Double', 'Float', 'Int64', 'UInt64', 'Int32', 'UInt32', 'Bool', 'String', 'Bytes'];
for (const [form, names] of [
  ['any', ['Any']],
  ['value', ['Value']],
  ['text', ['Duration', 'Timestamp', 'FieldMask']],
  ['onlyField', ['Struct', 'ListValue', ...WRAPPERS.map((name) => `${name}Value`)]],
] as const) {
  for (const name of names) FORMS.set(`.google.protobuf.${name}`, form);
}

export function jsonFormOf(type: Type): JsonForm | undefined {
  return FORMS.get(type.fullName);
}

export function isNullValue({ resolvedType }: Field): boolean {
  return resolvedType?.fullName === '.google.protobuf.NullValue';
}

/** protobufjs spells the field names of its built-in types in two ways, so they are found by number. */
export function fieldNumbered(type: Type, number: number): Field {
  return type.fieldsById[number] as Field;
}

/** The type that an Any's URL names. */
export function packedType({ root }: Type, url: string): Type | undefined {
  const name = `.${url.slice(url.lastIndexOf('/') + 1)}`;
  // The look-up also finds a type by its short name.
  const found = root.lookup(name, protobuf.Type);
  return found instanceof protobuf.Type && found.fullName === name ? found : undefined;
}
