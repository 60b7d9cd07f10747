import { TEXT_PREFIX_BYTES } from '../wire/read-cursor.js';
import { BodyType } from './core-message.js';
import type { CoreMessage } from './core-message.js';
import { Header, OwnProperty } from './property-names.js';

/** A smaller text reaches its consumer in one piece, and can be measured there. */
const LARGE_TEXT_BYTES = 100 * 1024;

/** Notes the size of a large text's download, which a consumer would otherwise learn only by reading it all. */
export function recordLargeText(message: CoreMessage): void {
  const { properties, bodyBytes } = message;
  if (message.type !== BodyType.text || bodyBytes <= LARGE_TEXT_BYTES) return;
  if (recordedTextBytes(message, bodyBytes) !== undefined || properties.has(Header.compressed)) return;
  const utf8Bytes = measuredTextBytes(message);
  if (utf8Bytes !== undefined) recordTextBytes(message, utf8Bytes, bodyBytes);
}

/** Notes the size as UTF-8 of a text that takes `bodyBytes` in Core's encoding, its prefix included. */
export function recordTextBytes({ properties }: CoreMessage, utf8Bytes: number, bodyBytes: number): void {
  properties.set(OwnProperty.textBytes, `${utf8Bytes}/${bodyBytes}`);
}

/** The size as UTF-8 of a text of `bodyBytes`, if the message holds the text or its sender noted the size. */
export function textBytesOf(message: CoreMessage, bodyBytes: number): number | undefined {
  const isHere = message.bodyBytes === bodyBytes && !message.properties.has(Header.compressed);
  return isHere ? measuredTextBytes(message) : recordedTextBytes(message, bodyBytes);
}

function measuredTextBytes(message: CoreMessage): number | undefined {
  try {
    return Buffer.byteLength(message.readText() ?? '');
  } catch {
    return undefined;
  }
}

/** An application may have copied the note to a message with another body, so the second size must agree. */
function recordedTextBytes({ properties }: CoreMessage, bodyBytes: number): number | undefined {
  const [utf8Bytes = NaN, coreBytes] = String(properties.get(OwnProperty.textBytes)).split('/').map(Number);
  const units = (bodyBytes - TEXT_PREFIX_BYTES) / 2;
  const isPossible = Number.isInteger(utf8Bytes) && utf8Bytes >= units && utf8Bytes <= 3 * units;
  return isPossible && coreBytes === bodyBytes ? utf8Bytes : undefined;
}
