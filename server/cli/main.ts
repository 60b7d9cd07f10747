#!/usr/bin/env node
import { exitOnOutputError, reportFailure } from './terminal/exit.js';
import { createProgram } from './program.js';

process.stdout.on('error', exitOnOutputError);
try {
  await createProgram()
    .hook('preAction', (_program, command) => {
      // A gateway's output is only its log, and losing that is no reason to drop its callers.
      if (command.name() === 'serve') process.stdout.off('error', exitOnOutputError);
    })
    .parseAsync();
} catch (error) {
  process.exitCode = reportFailure(error);
}
