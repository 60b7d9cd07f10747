// The JSON form of packets. Decoding a frame and encoding its JSON gives the same bytes.
import { z } from 'zod';
import { hasSecret, PACKETS } from '../../codec/index.js';
import type { Declaration, Fields, Packet, PacketName } from '../../codec/index.js';
import { fieldError, nearest, parseWith, quote } from '../json/errors.js';
import { fieldSchemas, fieldsToJson, REDACTED, withFallbacks } from './packet-json-fields.js';
import type { Json } from './packet-json-fields.js';
import { base64Schema, byteSchema, longSchema, longToJson, once } from './packet-json-values.js';

export { coreMessageFromJson, coreMessageToJson, type CoreMessageJson } from './packet-json-message.js';

export type PacketJson = { packet: Packet['packet'] } & Record<string, Json>;

export interface PacketJsonOptions {
  /** Hides passwords, for output that people read. The result no longer encodes to the same bytes. */
  redact?: boolean | undefined;
}

/** Cluster login and federation set-up: opaque to us, but known to hold a password. */
const SECRET_OPAQUE_CODES: readonly number[] = [125, -16];

/** Where and when a packet of a capture or a recording travelled. */
export const captureSchema = z
  .object({
    connection: z.int().describe('Counts the Core connections from 1.'),
    from: z.enum(['client', 'broker']),
    time: z.string().nullable().describe('ISO 8601 in UTC. Null in a recording that has no times.'),
  })
  .meta({ description: 'Where and when a captured packet travelled. It does not change the bytes.' });

/** How each packet's schema is made, with any further keys. */
const builders = new Map<string, (more?: z.ZodRawShape) => z.ZodType<Packet>>([
  ['Handshake', (more) => z.strictObject({ packet: z.literal('Handshake'), ...more })],
  ['Opaque', opaqueSchema],
  ...Array.from(
    PACKETS,
    ([name, declaration]) =>
      [name, (more?: z.ZodRawShape) => declaredSchema(name, declaration, more)] as const,
  ),
]);

/** Only the schemas of packets that occur are ever built. */
const schemas = new Map(Array.from(builders, ([name, build]) => [name, once(build)]));

/**
 * Any packet, with the keys that it has in a stream. For JSON Schema, convert its input side:
 * `z.toJSONSchema(packetJsonSchema, { io: 'input' })`.
 */
export const packetJsonSchema: z.ZodType<Packet> = z.lazy(() => {
  const inStream = { protocolVersion: z.int().optional(), capture: captureSchema.optional() };
  const options = Array.from(builders.values(), (build) => build(inStream));
  return z.discriminatedUnion('packet', options as unknown as [z.ZodObject]) as unknown as z.ZodType<Packet>;
});

export function packetToJson(packet: Packet, { redact = false }: PacketJsonOptions = {}): PacketJson {
  if (packet.packet === 'Handshake') return { packet: packet.packet };
  const json: PacketJson = { packet: packet.packet, channel: longToJson(packet.channel) };
  if (packet.packet === 'Opaque') {
    const isHidden = redact && SECRET_OPAQUE_CODES.includes(packet.code);
    return { ...json, code: packet.code, payload: isHidden ? REDACTED : packet.payload.toString('base64') };
  }
  const declaration = PACKETS.get(packet.packet) as Declaration;
  fieldsToJson(declaration.fields, packet, redact, json);
  for (const { fields } of declaration.extensions) fieldsToJson(fields, packet, redact, json);
  if (packet.trailing !== undefined) {
    json.trailing = redact && hasSecret(declaration) ? REDACTED : packet.trailing.toString('base64');
  }
  return json;
}

/** Throws a SchemaError that names the path at fault. What the JSON leaves out gets a default. */
export function packetFromJson(json: unknown): Packet {
  if (typeof json !== 'object' || json === null || Array.isArray(json)) {
    throw fieldError('INVALID_FIELD', [], 'expected a packet: an object such as {"packet": "Ping"}');
  }
  const name = 'packet' in json ? json.packet : undefined;
  if (typeof name !== 'string') {
    throw fieldError('INVALID_FIELD', ['packet'], 'expected the name of a packet, such as "Ping"');
  }
  const schema = schemas.get(name);
  if (schema !== undefined) return parseWith(schema(), json);
  const guess = nearest(name, schemas.keys());
  const hint = guess === undefined ? '' : `; did you mean ${quote(guess)}?`;
  throw fieldError('INVALID_FIELD', ['packet'], `unknown packet ${quote(name)}${hint}`);
}

function opaqueSchema(more?: z.ZodRawShape): z.ZodType<Packet> {
  return z
    .strictObject({
      packet: z.literal('Opaque'),
      channel: longSchema().prefault(0),
      code: byteSchema(),
      payload: base64Schema().prefault(''),
      ...more,
    })
    .describe('A broker-to-broker or unknown packet.');
}

/** An extension that is left out gets no fallback here, so that it stays off the wire. */
function declaredSchema(
  name: PacketName,
  { fields, extensions, channel, doc }: Declaration,
  more?: z.ZodRawShape,
): z.ZodType<Packet> {
  const extensionFields = Object.assign({}, ...extensions.map((extension) => extension.fields)) as Fields;
  return z
    .strictObject({
      packet: z.literal(name),
      channel: longSchema().prefault(channel),
      ...fieldSchemas(fields),
      ...fieldSchemas(extensionFields),
      trailing: base64Schema().optional(),
      ...more,
    })
    .describe(doc)
    .transform((given, context) => withFallbacks(fields, given, context) as unknown as Packet);
}
