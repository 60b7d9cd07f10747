import type { Readable } from 'node:stream';
import type { FastifyReply } from 'fastify';
import type { OpenedBody } from '../delivery/index.js';
import type { Gateway } from './gateway.js';
import { limitStalls } from './output.js';

/** The sender chose the body and its type, so a browser must never show it as a page of this origin. */
const DOWNLOAD_HEADERS = {
  'x-content-type-options': 'nosniff',
  'content-security-policy': "sandbox; default-src 'none'",
  'content-disposition': 'attachment',
  'cache-control': 'no-store',
};

export function sendDownload(
  gateway: Gateway,
  reply: FastifyReply,
  { headers, stream }: OpenedBody,
): Readable {
  limitStalls(gateway, reply);
  reply.headers({ ...headers, ...DOWNLOAD_HEADERS });
  return stream;
}
