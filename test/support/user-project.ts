import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { COREWIRE } from './command.js';
import { tempFolder } from './temp-folder.js';

/** A temporary folder with these files, and with the `corewire` command where npm would install it. */
export function userProject(files: Record<string, string>): string {
  const folder = tempFolder('project');
  const launcher = `#!/bin/sh\nexec ${COREWIRE.map((word) => `'${word}'`).join(' ')} "$@"\n`;
  for (const [path, text] of Object.entries({ ...files, 'node_modules/.bin/corewire': launcher })) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), text, { mode: 0o755 });
  }
  return folder;
}
