import { open, unlink, type FileHandle } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { random } from './random.js';

/** A file in the temporary directory that is gone once it is closed, however the process ends. */
export async function openNamelessFile(): Promise<FileHandle> {
  const path = join(tmpdir(), `corewire-${random.uuid()}`);
  const file = await open(path, 'wx+', 0o600);
  await unlink(path);
  return file;
}
