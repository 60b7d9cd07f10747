import type { OutgoingHttpHeaders, ServerResponse } from 'node:http';
import type { FastifyReply } from 'fastify';
import { jsonString } from '../../../schemas/json/json.js';
import type { Received } from '../../delivery/index.js';
import type { Gateway } from '../gateway.js';
import { offHeap } from './output.js';
import { EVENT_STREAM_TYPE, problemEvent, reportProblem } from './problems.js';

/** Well inside the idle timeouts of common proxies. */
const HEARTBEAT_MS = 15_000;
const HEADERS = {
  'content-type': EVENT_STREAM_TYPE,
  'cache-control': 'no-store, no-transform',
  // Otherwise nginx holds events back.
  'x-accel-buffering': 'no',
};

/**
 * Answers with one Server-Sent Event for each message. It asks for the next batch only when the caller has
 * taken the last, so a slow reader leaves a queue's messages on the broker. EventSource sends `eventId` back when
 * it reconnects.
 */
export async function sendEvents(
  gateway: Gateway,
  reply: FastifyReply,
  batches: AsyncGenerator<Received, void>,
  eventId?: string,
): Promise<void> {
  // A refusal that comes before the first batch still gets its own status.
  let batch = await batches.next();
  const response = reply.hijack().raw;
  response.writeHead(200, { ...(reply.getHeaders() as OutgoingHttpHeaders), ...HEADERS });
  response.write(`: open\n${eventId === undefined ? '' : `id: ${eventId}\n`}\n`);
  const heartbeat = setInterval(() => response.write(': alive\n\n'), HEARTBEAT_MS);
  try {
    for (; !batch.done; batch = await batches.next()) {
      const events = offHeap(takeEvents(batch.value));
      if (events.length > 0 && !response.write(events))
        await drained(response, gateway.settings.stallTimeoutMs);
    }
  } catch (error) {
    response.write(problemEvent(reportProblem(gateway, error, reply.request)));
  } finally {
    clearInterval(heartbeat);
    response.end();
  }
}

/** Empties the batch, which lets go of its text while a slow reader is waited for. */
function takeEvents({ messages, warning }: Received): string {
  const first = warning === undefined ? '' : `event: warning\ndata: {"warning":${jsonString(warning)}}\n\n`;
  return messages.splice(0).reduce((events, json) => `${events}data: ${json}\n\n`, first);
}

/** Resolves when the response can take more or has closed. It closes one that stays full. */
async function drained(response: ServerResponse, timeoutMs: number): Promise<void> {
  if (response.destroyed) return;
  await new Promise<void>((resolve) => {
    const timer = setTimeout(() => response.destroy(), timeoutMs);
    const finish = (): void => {
      clearTimeout(timer);
      response.off('drain', finish).off('close', finish);
      resolve();
    };
    response.on('drain', finish).on('close', finish);
  });
}
