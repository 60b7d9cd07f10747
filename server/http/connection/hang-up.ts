import type { ServerResponse } from 'node:http';
import type { Socket } from 'node:net';

/** A caller that half-closes does so as soon as it has sent its request. One that closes later has given up. */
const HALF_CLOSE_MS = 1000;
/** Every response starts with these bytes, so they can be sent before the response is known. */
const RESPONSE_START = 'HTTP/1.1';
/** The newest Node.js on which a test shows that a response's head goes through `socket.write`. */
const NEWEST_PINNED_NODE = 24;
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
    else if (response.socket) probe(response, socket);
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

/** Writes to the caller a few times, until the response begins. */
function probe(response: ServerResponse, socket: Socket): void {
  const isPinned = parseInt(process.versions.node) <= NEWEST_PINNED_NODE;
  const send = isPinned ? responseStartSender(socket) : interimSender(response);
  const sendNext = (index: number): void => {
    if (!socket.writable || response.headersSent) return;
    send();
    const pauseMs = PROBE_PAUSES_MS[index];
    if (pauseMs !== undefined) setTimeout(sendNext, pauseMs, index + 1).unref();
  };
  // From the same machine, the reset is there in time to fail the second write.
  send();
  sendNext(0);
}

/** Node's only public way to write before a response. A script that reads raw bytes sees these, so it comes second. */
function interimSender(response: ServerResponse): () => void {
  return () => {
    if (response.req.httpVersion !== '1.0') response.writeContinue();
  };
}

/** Sends the start of the response a byte at a time, and takes those bytes off the response when it comes. */
function responseStartSender(socket: Socket): () => void {
  const write = socket.write.bind(socket) as (data: string | Buffer, ...rest: unknown[]) => boolean;
  let sent = '';
  let hasBegun = false;
  socket.write = (head: string | Buffer, ...rest: unknown[]): boolean => {
    socket.write = write;
    hasBegun = true;
    const start = typeof head === 'string' ? head : head.toString('latin1', 0, sent.length);
    // No answer is safer than a garbled one.
    if (!start.startsWith(sent)) socket.destroy();
    return write(typeof head === 'string' ? head.slice(sent.length) : head.subarray(sent.length), ...rest);
  };
  return () => {
    if (hasBegun) return;
    sent = RESPONSE_START.slice(0, sent.length + 1);
    write(sent.slice(-1));
  };
}
