import { decodeQuerySchema, encodeQuerySchema } from '../routes/codec-schemas.js';
import { answer, BYTES, onlyProblems, problems, queryParameters, ref, TEXT } from './parts.js';
import type { Operations } from './parts.js';
import type { Operation, Schema } from './types.js';

const PING_HEX = '000000110a00000000000000000000000000007530';

function page(operationId: string, summary: string, type: string, schema: Schema = TEXT): Operation {
  const responses = { 200: { description: `${summary}.`, content: { [type]: { schema } } } };
  return { operationId, tags: ['Operations'], summary, security: [], responses };
}

/** The routes that the gateway answers by itself. */
export function localOperations(): Operations {
  const packets = { anyOf: [ref('Packet'), { type: 'array', items: ref('Packet') }] } satisfies Schema;
  const metrics = page('metrics', 'Prometheus metrics', 'text/plain');
  const ready = page('ready', 'The gateway can reach its broker', 'application/json', ref('Health'));
  return {
    'post /v1/codec/encode': {
      operationId: 'encode',
      tags: ['Codec'],
      summary: 'Turn packets in JSON into Core frames',
      description: 'Takes one packet, an array of them, or JSON Lines.',
      parameters: queryParameters(encodeQuerySchema),
      requestBody: {
        required: true,
        content: { 'application/json': { schema: packets, example: { packet: 'Ping' } } },
      },
      responses: {
        200: {
          description: 'The frames.',
          content: { 'application/octet-stream': { schema: BYTES }, 'text/plain': { schema: TEXT } },
        },
        ...problems(),
      },
    },
    'post /v1/codec/decode': {
      operationId: 'decode',
      tags: ['Codec'],
      summary: 'Turn Core frames into packets in JSON',
      description:
        'For bytes that stop being Core, the problem also has `offset` and the `packets` before it.',
      parameters: queryParameters(decodeQuerySchema),
      requestBody: {
        required: true,
        content: {
          'text/plain': { schema: TEXT, example: PING_HEX },
          'application/octet-stream': { schema: BYTES },
        },
      },
      responses: { 200: answer('The packets.', 'Decoded'), ...problems() },
    },
    'get /healthz': page('health', 'The process is alive', 'application/json', ref('Health')),
    'get /readyz': { ...ready, responses: { ...ready.responses, ...onlyProblems(503) } },
    'get /metrics': { ...metrics, security: undefined, responses: { ...metrics.responses, ...problems() } },
    'get /openapi.json': page('openApi', 'This API as OpenAPI 3.1', 'application/json', { type: 'object' }),
    'get /docs': page('docs', 'This API as a page', 'text/html'),
    'get /inspect': page('inspect', 'The frame inspector', 'text/html'),
  };
}
