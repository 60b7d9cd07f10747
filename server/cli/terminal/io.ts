import { once } from 'node:events';
import { createReadStream } from 'node:fs';
import { getSystemErrorMap } from 'node:util';
import { CorewireError, errorMessage } from '../../../codec/errors.js';
import { printNotice } from './exit.js';

/** Each read is a trip through the thread pool. */
const READ_BYTES = 256 * 1024;

/** The file's bytes, or standard input's if the name is `-` or missing. */
export async function* readInput(file = '-'): AsyncGenerator<Buffer> {
  if (file === '-' && process.stdin.isTTY) printNotice('reading standard input; end it with Ctrl-D');
  const stream = file === '-' ? process.stdin : createReadStream(file, { highWaterMark: READ_BYTES });
  try {
    yield* stream as AsyncIterable<Buffer>;
    if (file !== '-' && stream.bytesRead === 0) printNotice(`warning: ${file} is empty`);
  } catch (cause) {
    const reason =
      getSystemErrorMap().get((cause as NodeJS.ErrnoException).errno ?? 0)?.[1] ?? errorMessage(cause);
    const name = file === '-' ? 'standard input' : file;
    throw new CorewireError('INPUT_UNREADABLE', `Cannot read ${name}: ${reason}`, { cause });
  }
}

let draining: Promise<unknown> | undefined;

/** Resolves once standard output can take more. */
export async function writeOutput(data: string | Uint8Array): Promise<void> {
  if (process.stdout.write(data)) return;
  draining ??= once(process.stdout, 'drain').finally(() => (draining = undefined));
  await draining;
}
