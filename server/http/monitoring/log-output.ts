import { constants, openSync, writeSync } from 'node:fs';
import { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import type { DestinationStream } from 'pino';
import { ignore } from '../../support/index.js';
import { systemCode } from '../../transport/errors.js';

/** What may wait for a reader that is slow or gone. */
const MAX_WAITING_BYTES = 1024 * 1024;
const RETRY_MS = 10;

let dropped = 0;
let waitingForTerminal = Buffer.alloc(0);
let output: DestinationStream | undefined;

/** Of the whole process, which has one standard output. */
export function droppedLogLines(): number {
  return dropped;
}

export function countDroppedLogLine(): void {
  dropped++;
}

/** Standard output, such that a write never waits and never throws. A line that it cannot take is dropped. */
export function logOutput(): DestinationStream {
  // Node makes a socket of a pipe or a terminal.
  return (output ??=
    terminalOutput() ?? (process.stdout instanceof Socket ? socketOutput(process.stdout) : fileOutput()));
}

/** Gives a slow reader some time to take the last lines before the process exits. */
export async function flushLog(timeoutMs: number): Promise<void> {
  const end = performance.now() + timeoutMs;
  while (process.stdout.writableLength + waitingForTerminal.length > 0 && performance.now() < end)
    await sleep(RETRY_MS);
}

/** Node's own stream stops the process while a terminal is paused. A second descriptor need not, where one can be had. */
function terminalOutput(): DestinationStream | undefined {
  if (!process.stdout.isTTY) return undefined;
  let descriptor: number;
  try {
    descriptor = openSync('/dev/stdout', constants.O_WRONLY | constants.O_NONBLOCK | constants.O_NOCTTY);
  } catch {
    return undefined;
  }
  const drain = (): void => {
    try {
      waitingForTerminal = waitingForTerminal.subarray(writeSync(descriptor, waitingForTerminal));
    } catch (error) {
      if (systemCode(error) !== 'EAGAIN') [waitingForTerminal, dropped] = [Buffer.alloc(0), dropped + 1];
    }
    if (waitingForTerminal.length > 0) setTimeout(drain, RETRY_MS).unref();
  };
  return {
    write(line) {
      const { length } = waitingForTerminal;
      if (length > MAX_WAITING_BYTES) dropped++;
      else waitingForTerminal = Buffer.concat([waitingForTerminal, Buffer.from(line)]);
      if (length === 0) drain();
    },
  };
}

function socketOutput(socket: Socket): DestinationStream {
  socket.on('error', ignore);
  const onWritten = (error?: Error | null): void => {
    if (error) dropped++;
  };
  return {
    write(line) {
      if (socket.writableLength > MAX_WAITING_BYTES) dropped++;
      else socket.write(line, onWritten);
    },
  };
}

function fileOutput(): DestinationStream {
  let isInsideLine = false;
  return {
    write(line) {
      const bytes = Buffer.from(isInsideLine ? `\n${line}` : line);
      try {
        isInsideLine = writeSync(1, bytes) < bytes.length;
        if (isInsideLine) dropped++;
      } catch {
        dropped++;
      }
    },
  };
}
