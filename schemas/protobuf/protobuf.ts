import { quote, SchemaError } from '../json/errors.js';
import type { Path } from '../json/errors.js';

export const PROTOBUF_CONTENT_TYPE = 'application/x-protobuf';
/** The string property that holds the full name of a protobuf body's type. */
export const PROTOBUF_TYPE_PROPERTY = 'protobufType';

/** The message types of a set of .proto files, by full name such as `shop.Order`. */
export interface ProtobufTypes {
  readonly names: readonly string[];
  has(name: string): boolean;
  /** Encodes proto3 JSON as `parseJson` gives it. `path` is where the value stands, for errors. */
  encode(name: string, json: unknown, path: Path): Buffer;
  /** Gives proto3 JSON text, which has no place for fields that the type does not define. */
  decode(name: string, bytes: Uint8Array): { json: string; hasUnknownFields: boolean };
}

const NO_TYPES: ProtobufTypes = {
  names: [],
  has: () => false,
  encode: unknownType,
  decode: unknownType,
};

export function unknownType(name: string): never {
  throw new SchemaError('INVALID_FIELD', `No .proto file defines ${quote(name)}`);
}

/**
 * Loads .proto files. An import is looked for in `importPaths`, then beside the importing file and in the
 * folders above it, then among the well-known types.
 */
export async function loadProtobufTypes(
  files: readonly string[],
  importPaths: readonly string[] = [],
): Promise<ProtobufTypes> {
  if (files.length === 0) return NO_TYPES;
  // protobufjs takes tens of milliseconds to load, and most gateways never use it.
  const [{ loadProtoFiles }, { typesOf }] = await Promise.all([
    import('./protobuf-files.js'),
    import('./protobuf-codec.js'),
  ]);
  return typesOf(loadProtoFiles(files, importPaths));
}
