import { constants } from 'node:buffer';
import { deflateSync, inflateSync } from 'node:zlib';
import { CodecError, errorMessage } from '../errors.js';
import type { CoreMessage } from './core-message.js';
import { Header } from './property-names.js';

export const DEFAULT_MAX_INFLATED_BYTES = 64 * 1024 * 1024;

export function isCompressed(message: CoreMessage): boolean {
  return message.properties.get(Header.compressed) === true;
}

/** A copy with a zlib body, marked so that the Java client inflates it; the message itself if it has one. */
export function deflateMessage(message: CoreMessage, level?: number): CoreMessage {
  if (isCompressed(message)) return message;
  const deflated = message.clone();
  deflated.body = deflateSync(message.body, { level });
  deflated.properties.set(Header.compressed, true).set(Header.largeBodySize, message.bodyBytes, 'long');
  return deflated;
}

/** The message with its original body; the message itself if it is not compressed. */
export function inflateMessage(message: CoreMessage, maxBytes = DEFAULT_MAX_INFLATED_BYTES): CoreMessage {
  if (!isCompressed(message)) return message;
  const inflated = message.clone();
  try {
    inflated.body = inflateSync(message.body, { maxOutputLength: Math.min(maxBytes, constants.MAX_LENGTH) });
  } catch (cause) {
    throw cause instanceof RangeError
      ? new CodecError('INFLATED_TOO_LARGE', `the body inflates to more than ${maxBytes} bytes`)
      : new CodecError('MALFORMED', `the compressed body is not valid zlib: ${errorMessage(cause)}`, {
          cause,
        });
  }
  inflated.properties.delete(Header.compressed);
  inflated.properties.delete(Header.largeBodySize);
  return inflated;
}
