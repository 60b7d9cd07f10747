import { CommanderError } from 'commander';
import { CorewireError, errorMessage } from '../../../codec/errors.js';
import { escapeControls } from '../../support/terminal-text.js';

const EXIT_FAILURE = 1;
const EXIT_USAGE = 2;

/** The failures that a script may want to tell from the rest, by error code. */
const EXIT_CODES = new Map([
  ['BAD_USAGE', EXIT_USAGE],
  ['INVALID_SETTINGS', EXIT_USAGE],
  ['INVALID_URL', EXIT_USAGE],
  ['INVALID_NAME', EXIT_USAGE],
  ['INVALID_PROTO_FILE', EXIT_USAGE],
  ['NO_MESSAGE', 3],
  ['NOT_CONNECTED', 4],
  ['OUTCOME_UNKNOWN', 5],
]);

export class UsageError extends CorewireError<'BAD_USAGE'> {
  constructor(message: string, cause?: unknown) {
    super('BAD_USAGE', message, { cause });
  }
}

/** Prints one line on standard error. */
export function printNotice(message: string): void {
  process.stderr.write(`corewire: ${escapeControls(message.replace(/\s*\n\s*/g, ' '))}\n`);
}

export function printWarning(message: string): void {
  printNotice(`warning: ${message}`);
}

/** Prints what went wrong and returns the exit code. */
export function reportFailure(error: unknown): number {
  // Commander has already printed its help, version or complaint.
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : EXIT_USAGE;
  printNotice(errorMessage(error));
  return EXIT_CODES.get(error instanceof CorewireError ? String(error.code) : '') ?? EXIT_FAILURE;
}

/** A reader such as `head` that has seen enough is no failure. */
export function exitOnOutputError(error: NodeJS.ErrnoException): never {
  process.exit(error.code === 'EPIPE' ? 0 : reportFailure(error));
}
