import type { FastifyReply, FastifyRequest } from 'fastify';
import { z } from 'zod';
import { DecodeError } from '../../../codec/index.js';
import { SchemaError } from '../../../schemas/json/errors.js';
import { charsetOf } from '../../../schemas/message/media-type.js';
import { packetJsonSchema, type PacketJson } from '../../../schemas/packet/packet-json.js';
import {
  decodeStream,
  encodeStream,
  explainFrame,
  formatFrames,
  redactedJson,
} from '../../fixtures/index.js';
import type { DecodedFrame } from '../../fixtures/index.js';
import { inspectorPage } from '../inspector/page.js';
import { BYTES, named, route, TEXT, type Call, type Route } from '../route.js';
import { decodeQuerySchema, decodeResponseSchema, encodeQuerySchema } from './codec-schemas.js';
import type { FrameSpans } from './codec-schemas.js';

/** A request is answered from memory, on the thread that also moves messages. The commands have no limit. */
const MAX_BYTES = 4 * 1024 * 1024;
const MAX_BYTES_WITH_SPANS = 256 * 1024;
const MAX_PACKETS = 10_000;

interface Decoded {
  packets: PacketJson[];
  frames?: FrameSpans[];
  warnings?: string[];
}

const PING_HEX = '000000110a00000000000000000000000000007530';
const CODEC = { method: 'POST', tag: 'Codec', rights: 'login' } as const;
const PACKET = named('Packet', packetJsonSchema);

/** JSON to frames and back, and the inspector page. */
export function routes(): Route[] {
  return [
    route({
      ...CODEC,
      path: '/v1/codec/encode',
      operationId: 'encode',
      summary: 'Turn packets in JSON into Core frames',
      description: 'Takes one packet, an array of them, or JSON Lines.',
      query: encodeQuerySchema,
      unparsedBody: {
        content: {
          'application/json': z.union([PACKET, z.array(PACKET)]).meta({ examples: [{ packet: 'Ping' }] }),
        },
      },
      responses: {
        200: {
          description: 'The frames.',
          content: { 'application/octet-stream': BYTES, 'text/plain': TEXT },
        },
      },
      handle: encode,
    }),
    route({
      ...CODEC,
      path: '/v1/codec/decode',
      operationId: 'decode',
      summary: 'Turn Core frames into packets in JSON',
      description:
        'Takes one direction of a conversation, or a pcap or pcapng capture. For bytes that stop being Core, the problem also has `offset` and the `packets` before it.',
      query: decodeQuerySchema,
      unparsedBody: {
        content: { 'text/plain': TEXT.meta({ examples: [PING_HEX] }), 'application/octet-stream': BYTES },
      },
      responses: { 200: { description: 'The packets.', schema: named('Decoded', decodeResponseSchema) } },
      handle: decode,
    }),
    route({
      method: 'GET',
      path: '/inspect',
      operationId: 'inspect',
      tag: 'Operations',
      summary: 'The frame inspector',
      // The page is static, and asks for the token that its calls need.
      rights: 'public',
      responses: { 200: { description: 'The page.', content: { 'text/html': TEXT } } },
      handle({ reply }) {
        const { html, headers } = inspectorPage();
        return reply.headers(headers).send(html);
      },
    }),
  ];
}

function bodyOf(request: FastifyRequest, expected: string): Buffer {
  if (Buffer.isBuffer(request.body) && request.body.length > 0) return request.body;
  throw new SchemaError('INVALID_FIELD', `The request body is empty; expected ${expected}`);
}

function checkLimit(count: number, limit: number, what: string): void {
  if (count <= limit) return;
  const advice = 'the encode and decode commands take any size';
  throw new SchemaError('LIMIT_EXCEEDED', `The input has more than ${limit} ${what}; ${advice}`);
}

async function encode({
  query,
  request,
  reply,
}: Call<string, z.output<typeof encodeQuerySchema>>): Promise<FastifyReply> {
  const { to, ...options } = query;
  const body = bodyOf(request, 'packets in JSON, such as {"packet": "Ping"}');
  const charset = charsetOf(request.headers['content-type']);
  const frames: Buffer[] = [];
  const onWarning = (text: string): void => void reply.header('corewire-warning', text);
  for await (const batch of encodeStream([body], { ...options, charset, maxBytes: MAX_BYTES, onWarning })) {
    checkLimit(frames.push(...batch), MAX_PACKETS, 'packets');
  }
  const chunks: Buffer[] = [];
  for await (const chunk of formatFrames([frames], to)) chunks.push(chunk);
  const type = to === 'binary' ? 'application/octet-stream' : 'text/plain; charset=utf-8';
  return reply.type(type).send(Buffer.concat(chunks));
}

async function decode({
  query,
  request,
  reply,
}: Call<string, z.output<typeof decodeQuerySchema>>): Promise<FastifyReply> {
  const { spans, redact, ...options } = query;
  const body = bodyOf(request, 'a capture, or wire bytes as binary, hex or base64');
  const decoded: Decoded = { packets: [], ...(spans && { frames: [] }) };
  const onNotice = (message: string): void => warn(decoded, message);
  let bytes = 0;
  try {
    for await (const batch of decodeStream([body], { ...options, maxBytes: MAX_BYTES, onNotice })) {
      for (const frame of batch) {
        if (spans)
          checkLimit((bytes += frame.bytes.length), MAX_BYTES_WITH_SPANS, 'bytes to show field by field');
        add(decoded, frame, redact);
      }
    }
  } catch (error) {
    if (!(error instanceof DecodeError)) throw error;
    const { code, message: detail, retryable, offset, field } = error;
    const problem = { type: 'about:blank', title: 'Bad Request', status: 400, code, detail, retryable };
    return reply
      .code(problem.status)
      .type('application/problem+json')
      .send({ ...problem, offset, field, ...decoded });
  }
  return reply.send(decoded);
}

function add(decoded: Decoded, frame: DecodedFrame, redact: boolean): void {
  const { offset, bytes, version, warning, capture } = frame;
  checkLimit(decoded.packets.push(redact ? redactedJson(frame) : frame.json), MAX_PACKETS, 'packets');
  if (warning !== undefined) warn(decoded, warning);
  if (decoded.frames === undefined) return;
  const spans = explainFrame(frame, { redact });
  decoded.frames.push({
    packet: frame.packet.packet,
    offset,
    length: bytes.length,
    protocolVersion: version,
    ...(capture && { capture }),
    spans,
  });
}

function warn(decoded: Decoded, warning: string): void {
  (decoded.warnings ??= []).push(warning);
}
