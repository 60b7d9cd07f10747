import { z } from 'zod';
import { LATEST_VERSION, OLDEST_VERSION } from '../../../codec/index.js';
import { captureSchema, packetJsonSchema } from '../../../schemas/packet/packet-json.js';
import { WIRE_FORMATS } from '../../fixtures/formats/wire-output.js';

const protocolVersion = z.coerce
  .number()
  .int()
  .min(OLDEST_VERSION)
  .max(LATEST_VERSION)
  .optional()
  .describe('Holds until a packet states a version.');

/** `?spans` alone means true. */
function flag(description: string): z.ZodType<boolean> {
  return z
    .enum(['', 'true', '1', 'false', '0'], 'expected true or false')
    .prefault('false')
    .transform((text) => text !== 'false' && text !== '0')
    .describe(description);
}

export const encodeQuerySchema = z.strictObject({
  to: z.enum(WIRE_FORMATS).default('binary').describe('Format of the response.'),
  protocolVersion,
  plainNumbers: flag(
    'Gives `2.0` the type of `2`. Otherwise it is a double, and the header `Corewire-Warning` says so.',
  ),
});

export const decodeQuerySchema = z.strictObject({
  from: z.enum(WIRE_FORMATS).optional().describe('Format of the request body. Detected if left out.'),
  protocolVersion,
  spans: flag('Adds `frames`: the bytes of each field.'),
  redact: flag('Hides passwords, in values and in bytes.'),
});

const spanSchema = z.object({
  path: z.array(z.union([z.string(), z.int()])),
  start: z.int(),
  end: z.int().describe('Exclusive.'),
  hex: z.string().nullable().describe('Null for a hidden password.'),
  text: z.string().describe('The value in one short line.'),
});

const frameSchema = z.object({
  packet: z.string(),
  offset: z.int(),
  length: z.int(),
  protocolVersion: z.int(),
  capture: captureSchema.optional(),
  spans: z.array(spanSchema),
});

/** For JSON Schema, convert its input side. It is also a valid body for encoding. */
export const decodeResponseSchema = z.object({
  packets: z.array(packetJsonSchema),
  frames: z.array(frameSchema).optional().describe('One for each packet, with `spans=true`.'),
  warnings: z
    .array(z.string())
    .optional()
    .describe('Odd frames, and what a capture lacks or holds besides Core.'),
});

/** The problem document for bytes that stop being Core. `packets` holds the whole frames before the fault. */
export const decodeProblemSchema = decodeResponseSchema.extend({
  type: z.string(),
  title: z.string(),
  status: z.int(),
  code: z.string(),
  detail: z.string(),
  retryable: z.boolean(),
  offset: z.int(),
  field: z.string().optional(),
});

export type FrameSpans = z.infer<typeof frameSchema>;
