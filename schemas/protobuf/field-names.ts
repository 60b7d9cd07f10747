import protobuf from 'protobufjs';
import type { Enum, Field } from 'protobufjs';

/** The keys that stand for a field in JSON. The first is the one that is written. */
export function jsonNamesOf(field: Field): string[] {
  const declared = field.declaringField ?? field;
  // protoc names a group's field as the group, in lower case. protobufjs lowers only the first letter.
  const isGroup = (declared.resolvedType as { group?: boolean } | null)?.group === true;
  const name = isGroup ? declared.protoName.toLowerCase() : declared.protoName;
  if (field.declaringField) return [`[${declared.fullName.slice(1).replace(/[^.]+$/, name)}]`];
  return isGroup ? [protobuf.util.jsonName(name), name, field.jsonName] : [field.jsonName, name];
}

/** An option may give an enum's value another name in JSON. */
export function enumJsonName({ valuesOptions }: Enum, name: string): string {
  const option: unknown = valuesOptions?.[name]?.['(pb.enumvalue.json).string'];
  return typeof option === 'string' ? option : name;
}
