import { unknownType } from './protobuf-types.js';
import type { ProtobufTypes } from './protobuf-types.js';

export type { ProtobufTypes };

export const PROTOBUF_CONTENT_TYPE = 'application/x-protobuf';
/** The string property that holds the full name of a protobuf body's type. */
export const PROTOBUF_TYPE_PROPERTY = 'protobufType';

const NO_TYPES: ProtobufTypes = {
  names: [],
  has: () => false,
  encode: unknownType,
  decode: unknownType,
};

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
  const { typesIn } = await import('./protobuf-codec.js');
  return typesIn(files, importPaths);
}
