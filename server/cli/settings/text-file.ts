import { stat } from 'node:fs/promises';
import { errorMessage } from '../../../codec/errors.js';
import { SettingsError } from '../../../schemas/settings/settings.js';
import { decodeText } from '../../../schemas/json/text.js';
import { readInput } from '../terminal/io.js';

const MAX_FILE_BYTES = 1024 * 1024;

/** A small text file in any encoding that says what it is. `name` is the setting that points to it. */
export async function readTextFile(path: string, name: string): Promise<string> {
  try {
    const chunks: Buffer[] = [];
    let size = 0;
    if (await isEmpty(path)) return '';
    for await (const chunk of readInput(path)) {
      chunks.push(chunk);
      if ((size += chunk.length) > MAX_FILE_BYTES) throw new Error(`${path} is larger than 1 MiB`);
    }
    return decodeFile(Buffer.concat(chunks), path);
  } catch (error) {
    throw new SettingsError(`${name}: ${errorMessage(error)}`, name);
  }
}

/** `readInput` would print a warning, and a file that is watched is read each second. */
async function isEmpty(path: string): Promise<boolean> {
  const stats = await stat(path).catch(() => undefined);
  return stats?.isFile() === true && stats.size === 0;
}

function decodeFile(bytes: Buffer, path: string): string {
  try {
    return decodeText(bytes);
  } catch (cause) {
    // The rest of the message shows a byte of the file, and advice that is meant for HTTP.
    const [problem] = errorMessage(cause).split(/ \(0x|;/);
    throw new Error(`${problem ?? ''} in ${path}; save it as UTF-8`, { cause });
  }
}
