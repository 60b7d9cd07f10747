#!/usr/bin/env node
import { endQuietlyOnClosedOutput, reportFailure } from './exit.js';
import { createProgram } from './program.js';

endQuietlyOnClosedOutput();
try {
  await createProgram().parseAsync();
} catch (error) {
  process.exitCode = reportFailure(error);
}
