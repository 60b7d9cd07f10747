import { writeSync } from 'node:fs';
import { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import type { DestinationStream } from 'pino';
import { ignore } from '../../support/index.js';

/** What may wait for a reader that is slow or gone. */
const MAX_WAITING_BYTES = 1024 * 1024;
const FLUSH_CHECK_MS = 10;

let dropped = 0;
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
  return (output ??= process.stdout instanceof Socket ? socketOutput(process.stdout) : fileOutput());
}

/** Gives a slow reader some time to take the last lines before the process exits. */
export async function flushLog(timeoutMs: number): Promise<void> {
  const end = performance.now() + timeoutMs;
  while (process.stdout.writableLength > 0 && performance.now() < end) await sleep(FLUSH_CHECK_MS);
}

function socketOutput(socket: Socket): DestinationStream {
  // Node has no public way to keep a paused terminal from blocking the process.
  (socket as Socket & { _handle?: { setBlocking?(isOn: boolean): void } })._handle?.setBlocking?.(false);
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
