import { errorMessage } from '../errors.js';
import { hasSecret } from '../packets/declare.js';
import { PACKETS } from '../packets/registry.js';
import type { Packet } from '../packets/registry.js';
import { LATEST_VERSION } from '../packets/versions.js';
import { ActiveMQBuffer } from '../wire/active-mq-buffer.js';
import { FieldTrace } from '../wire/field-trace.js';
import type { FieldSpan } from '../wire/field-trace.js';
import { DecodeError } from './decode-error.js';
import { LENGTH_BYTES, packetNameOf, readFrame } from './frame.js';

export const EXCERPT_BYTES = 16;

export interface AnnotatedFrame {
  packet: Packet;
  /** In order, and covering every byte of the frame once. */
  spans: FieldSpan[];
}

/** Decodes one whole frame and says which bytes hold which field. */
export function annotateFrame(frame: Buffer, version: number = LATEST_VERSION): AnnotatedFrame {
  const spans: FieldSpan[] = [];
  return { packet: traceFrame(frame, version, 0, (span) => spans.push(span)), spans };
}

/** The slow way to read a frame: a failure is a DecodeError that locates it. */
export function traceFrame(
  frame: Buffer,
  version: number,
  frameOffset: number,
  onSpan?: (span: FieldSpan) => void,
): Packet {
  const buffer = ActiveMQBuffer.wrap(frame);
  const trace = new FieldTrace(buffer, onSpan);
  try {
    const packet = readFrame(buffer, version, trace);
    trace.finish();
    return packet;
  } catch (cause) {
    const { start, path } = trace;
    const packet = frame.length > LENGTH_BYTES ? packetNameOf(frame.readInt8(LENGTH_BYTES)) : undefined;
    const declaration = packet && PACKETS.get(packet);
    const excerpt =
      declaration && hasSecret(declaration)
        ? {}
        : {
            before: Buffer.from(frame.subarray(Math.max(0, start - EXCERPT_BYTES), start)),
            after: Buffer.from(frame.subarray(start, start + EXCERPT_BYTES)),
          };
    const location = { packet, field: path.join('.'), offset: frameOffset + start, ...excerpt };
    throw new DecodeError('MALFORMED_FRAME', errorMessage(cause), location, cause);
  }
}
