import type { ServerResponse } from 'node:http';
import type { Socket } from 'node:net';

/** A caller that half-closes does so as soon as it has sent its request. One that closes later has given up. */
const HALF_CLOSE_MS = 1000;
/** Every response starts with these bytes, so they can be sent before the response is known. */
const RESPONSE_START = 'HTTP/1.1';
const PROBE_PAUSES_MS = [2, 8, 32, 128, 512, 2048];

/**
 * Closes `response` if its caller has gone. A caller that has gone and one that has only finished sending both
 * send a FIN, but only the first answers further bytes with a reset.
 */
export function closeOnHangUp(response: ServerResponse): void {
  const { socket } = response.req;
  const start = performance.now();
  const onEnd = (): void => {
    if (response.writableEnded || !socket.writable) return;
    if (response.headersSent || performance.now() - start > HALF_CLOSE_MS) socket.destroy();
    else if (response.socket) probe(socket);
    // It waits behind the response to an earlier request.
    else response.once('socket', onEnd);
  };
  if (socket.readableEnded) {
    onEnd();
    return;
  }
  socket.on('end', onEnd);
  response.on('close', () => socket.off('end', onEnd));
}

/** Sends the start of the response a byte at a time, and takes those bytes off the response when it comes. */
function probe(socket: Socket): void {
  const write = socket.write.bind(socket) as (data: string | Buffer, ...rest: unknown[]) => boolean;
  let sent = 0;
  let timer: NodeJS.Timeout | undefined;
  const sendNext = (): void => {
    if (!socket.writable) return;
    const pauseMs = PROBE_PAUSES_MS[sent - 1];
    write(RESPONSE_START.charAt(sent++));
    if (pauseMs !== undefined) timer = setTimeout(sendNext, pauseMs).unref();
  };
  socket.write = (head: string | Buffer, ...rest: unknown[]): boolean => {
    clearTimeout(timer);
    socket.write = write;
    return write(typeof head === 'string' ? head.slice(sent) : head.subarray(sent), ...rest);
  };
  // From the same machine, the reset is there in time to fail the second write.
  sendNext();
  sendNext();
}
