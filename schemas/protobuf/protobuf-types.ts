import { quote, SchemaError } from '../json/errors.js';
import type { Path } from '../json/errors.js';

/** The message types of a set of .proto files, by full name such as `shop.Order`. */
export interface ProtobufTypes {
  readonly names: readonly string[];
  has(name: string): boolean;
  /** Encodes proto3 JSON as `parseJson` gives it. `path` is where the value stands, for errors. */
  encode(name: string, json: unknown, path: Path): Buffer;
  /** Gives proto3 JSON text, which has no place for fields that the type does not define. */
  decode(name: string, bytes: Uint8Array): { json: string; hasUnknownFields: boolean };
}

export function unknownType(name: string): never {
  throw new SchemaError('INVALID_FIELD', `No .proto file defines ${quote(name)}`);
}
