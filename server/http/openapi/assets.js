// The build replaces this module with the values that it exports.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { gzipSync } from 'node:zlib';

const { resolve } = createRequire(import.meta.url);

/** Swagger UI's files by name, as gzip in base64. */
export const SWAGGER_FILES = Object.fromEntries(
  ['swagger-ui.css', 'swagger-ui-bundle.js'].map((name) => [
    name,
    gzipSync(readFileSync(resolve(`swagger-ui-dist/${name}`))).toString('base64'),
  ]),
);
