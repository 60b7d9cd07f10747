import { CommanderError } from 'commander';
import { CorewireError, messageOf } from '../../codec/errors.js';
import { escapeControls } from '../fixtures/terminal-text.js';

const EXIT_FAILURE = 1;
const EXIT_USAGE = 2;

/** Errors that the user mends by changing the command line or the settings. */
const USAGE_CODES = new Set(['BAD_USAGE', 'INVALID_SETTINGS', 'INVALID_URL']);

export class UsageError extends CorewireError<'BAD_USAGE'> {
  constructor(message: string, cause?: unknown) {
    super('BAD_USAGE', message, { cause });
  }
}

/** Prints one line on standard error. */
export function printNotice(message: string): void {
  process.stderr.write(`corewire: ${escapeControls(message.replace(/\s*\n\s*/g, ' '))}\n`);
}

/** Prints what went wrong and returns the exit code. */
export function reportFailure(error: unknown): number {
  // Commander has already printed its help, version or complaint.
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : EXIT_USAGE;
  printNotice(messageOf(error));
  return error instanceof CorewireError && USAGE_CODES.has(String(error.code)) ? EXIT_USAGE : EXIT_FAILURE;
}

/** A reader such as `head` that has seen enough is no failure. */
export function endQuietlyOnClosedOutput(): void {
  process.stdout.on('error', (error: NodeJS.ErrnoException) => {
    process.exit(error.code === 'EPIPE' ? 0 : reportFailure(error));
  });
}
