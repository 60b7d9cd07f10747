import { ActiveMQBuffer, type CoreMessage } from '../../codec/index.js';

const BODY_LENGTH_BYTES = 4;

export function encodedSize(message: CoreMessage): number {
  const headers = ActiveMQBuffer.dynamic();
  message.encodeHeaders(headers);
  return BODY_LENGTH_BYTES + message.bodyBytes + headers.readableBytes;
}
