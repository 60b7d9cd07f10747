import protobuf from 'protobufjs';
import type { NamespaceBase, Type } from 'protobufjs';
import { loadProtoFiles } from './protobuf-files.js';
import { protobufFromJson } from './protobuf-from-json.js';
import { protobufToJson } from './protobuf-to-json.js';
import { unknownType } from './protobuf-types.js';
import type { ProtobufTypes } from './protobuf-types.js';

export function typesIn(files: readonly string[], importPaths: readonly string[]): ProtobufTypes {
  const root = loadProtoFiles(files, importPaths);
  const types = new Map(messageTypes(root).map((type) => [type.fullName.slice(1), type]));
  return {
    names: [...types.keys()],
    has: (name) => types.has(name),
    encode: (name, json, path) => protobufFromJson(types.get(name) ?? unknownType(name), json, path),
    decode: (name, bytes) => protobufToJson(types.get(name) ?? unknownType(name), bytes),
  };
}

function messageTypes(namespace: NamespaceBase): Type[] {
  return namespace.nestedArray.flatMap((nested) => {
    if (nested instanceof protobuf.Type) return [nested, ...messageTypes(nested)];
    return nested instanceof protobuf.Namespace ? messageTypes(nested) : [];
  });
}
