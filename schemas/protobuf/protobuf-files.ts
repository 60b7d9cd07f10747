import { existsSync, readFileSync, realpathSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, resolve } from 'node:path';
import protobuf from 'protobufjs';
import type { INamespace, Root } from 'protobufjs';
import { errorMessage } from '../../codec/index.js';
import { quote, SchemaError } from '../json/errors.js';
import { decodeText } from '../json/text.js';

const WELL_KNOWN = /(?:^|[\\/])google[\\/]protobuf[\\/](\w+\.proto)$/;
/** These come with protoc, and hold only options for one language's generated code. */
const LANGUAGE_FEATURES = /^google\/protobuf\/\w+_features\.proto$/;

/** Root.load has no import paths, reads only UTF-8, and throws an unresolved type outside its promise. */
export function loadProtoFiles(files: readonly string[], importPaths: readonly string[]): Root {
  const root = new protobuf.Root();
  const loaded = new Set<string>();

  const loadBuiltIn = (file: string): boolean => {
    const name = `google/protobuf/${WELL_KNOWN.exec(file)?.[1] ?? ''}`;
    const builtIn: INamespace | null = protobuf.common.get(name);
    if (builtIn?.nested && !loaded.has(name)) root.addJSON(builtIn.nested);
    loaded.add(name);
    return builtIn !== null;
  };

  const load = (file: string): void => {
    if (loadBuiltIn(file)) return;
    const path = explained(file, () => realpathSync(file));
    if (loaded.has(path)) return;
    loaded.add(path);
    const parsed = explained(file, () => protobuf.parse(sourceOf(path), root, { keepCase: true }));
    for (const name of parsed.imports ?? []) {
      if (loadBuiltIn(name)) continue;
      const found = findImport(name, file, importPaths);
      if (found !== undefined) load(found);
      else if (!LANGUAGE_FEATURES.test(name)) missingImport(name, file);
    }
    for (const name of parsed.weakImports ?? []) {
      const found = loadBuiltIn(name) ? undefined : findImport(name, file, importPaths);
      if (found !== undefined) load(found);
    }
  };

  for (const file of files) load(file);
  explained(files.join(', '), () => root.resolveAll());
  return root;
}

/** The parser ends a `//` comment only at a line feed. */
function sourceOf(path: string): string {
  return textOf(readFileSync(path)).replace(/\r\n?/g, '\n');
}

/** Like protoc, this takes any bytes in a comment. Names are ASCII, so no other encoding changes them. */
function textOf(bytes: Buffer): string {
  try {
    return decodeText(bytes);
  } catch {
    return bytes.toString().replace(/^\uFEFF/, '');
  }
}

function findImport(name: string, importer: string, importPaths: readonly string[]): string | undefined {
  const folders = [...importPaths];
  for (let folder = dirname(resolve(importer)); ; folder = dirname(folder)) {
    folders.push(folder);
    if (folder === dirname(folder)) break;
  }
  if (WELL_KNOWN.test(name)) folders.push(...libraryFolder());
  return folders.map((folder) => join(folder, name)).find((path) => existsSync(path));
}

/** Holds the well-known files that protobufjs does not have built in, such as descriptor.proto. */
function libraryFolder(): string[] {
  try {
    return [dirname(createRequire(import.meta.url).resolve('protobufjs'))];
  } catch {
    // A bundle has no such folder.
    return [];
  }
}

function missingImport(name: string, importer: string): never {
  throw new SchemaError(
    'INVALID_PROTO_FILE',
    `Cannot load ${importer}: its import ${quote(name)} was not found; add its folder to the import paths`,
  );
}

function explained<Result>(file: string, step: () => Result): Result {
  try {
    return step();
  } catch (error) {
    throw new SchemaError('INVALID_PROTO_FILE', `Cannot load ${file}: ${errorMessage(error)}`);
  }
}
