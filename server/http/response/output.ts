import type { Socket } from 'node:net';
import type { FastifyReply } from 'fastify';
import { unwatchAbort, watchAbort } from '../../support/index.js';
import type { Gateway } from '../gateway.js';
import { closeOnHangUp } from '../connection/hang-up.js';

export const JSON_UTF8 = 'application/json; charset=utf-8';

/** A response below this fits in the socket's buffer, whether or not the caller reads it. */
const SOCKET_BUFFER_BYTES = 16 * 1024;

/** A signal is slow to make, and a hang-up ends the connection, so the requests on one share theirs. */
const hangUps = new WeakMap<Socket, AbortController>();

/** Fires if the caller hangs up before it has its answer, or with `other`. */
export function hangUpSignal({ raw }: FastifyReply, other?: AbortSignal): AbortSignal {
  const { socket } = raw.req;
  const controller = hangUps.get(socket) ?? new AbortController();
  hangUps.set(socket, controller);
  const follower = {
    abort(): void {
      if (raw.writableEnded) return;
      hangUps.delete(socket);
      controller.abort();
    },
  };
  const onClose = (): void => {
    unwatchAbort(other, follower);
    follower.abort();
  };
  watchAbort(other, follower);
  if (raw.destroyed || other?.aborted) onClose();
  else closeOnHangUp(raw.on('close', onClose));
  return controller.signal;
}

/** Closes the connection if the caller stops taking the response. */
export function limitStalls({ settings }: Gateway, { raw }: FastifyReply): void {
  raw.setTimeout(settings.stallTimeoutMs);
}

/** Prepares `reply` for JSON text that holds messages, and returns what to send. */
export function messagesJson(gateway: Gateway, reply: FastifyReply, json: string): string | Buffer {
  if (json.length > SOCKET_BUFFER_BYTES) limitStalls(gateway, reply);
  reply.type(JSON_UTF8).header('cache-control', 'no-store');
  return offHeap(json);
}

/** A socket keeps a string alive until it is written, and many large ones would fill the heap. */
export function offHeap(text: string): string | Buffer {
  return text.length > SOCKET_BUFFER_BYTES ? Buffer.from(text) : text;
}
