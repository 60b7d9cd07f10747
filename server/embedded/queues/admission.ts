import { errorMessage, Header, RoutingType, type CoreMessage } from '../../../codec/index.js';
import { encodedSize } from '../encoded-size.js';
import { Refusal } from '../errors.js';

/** The journal buffer of a stock Artemis, which a durable message's headers and properties must fit. */
export const MAX_RECORD_BYTES = 490 * 1024;

/** Throws for a message that a stock Artemis refuses, whatever its address. */
export function checkAdmission(message: CoreMessage): void {
  const { durable, properties } = message;
  const headerBytes = encodedSize(message) - message.bodyBytes;
  if (durable && headerBytes > MAX_RECORD_BYTES) {
    throw new Refusal(
      'IO_ERROR',
      `AMQ149005: The headers and properties of a durable message take ${headerBytes} bytes, and at most ${MAX_RECORD_BYTES} can be stored`,
    );
  }
  const duplicateIdType = properties.entry(Header.duplicateId)?.type ?? 'null';
  if (!['null', 'string', 'bytes'].includes(duplicateIdType)) {
    throw new Refusal(
      'INTERNAL_ERROR',
      `${Header.duplicateId} must be a string or bytes, not of type ${duplicateIdType}`,
    );
  }
}

/** Undefined if the message names none that Artemis knows. Throws if the property cannot be read as a byte. */
export function routingTypeOf({ properties }: CoreMessage): number | undefined {
  if ((properties.get(Header.routingType) ?? null) === null) return undefined;
  try {
    const value = properties.getByteProperty(Header.routingType);
    return value === RoutingType.anycast || value === RoutingType.multicast ? value : undefined;
  } catch (error) {
    throw new Refusal('INTERNAL_ERROR', errorMessage(error));
  }
}
