import type { ReceiveContext } from '../../../schemas/message/message-context.js';
import { loadProtobufTypes } from '../../../schemas/protobuf/protobuf.js';
import type { Settings } from '../../../schemas/settings/settings.js';

/** How a command reads the messages of one queue. */
export async function loadReceiveContext(
  { protoFiles, protoPaths, queueSchemas, amqpJsonAsText }: Settings,
  queue: string,
  decodeBytes = false,
): Promise<ReceiveContext> {
  const protobuf = await loadProtobufTypes(protoFiles, protoPaths);
  return { protobuf, schema: new Map(Object.entries(queueSchemas)).get(queue), decodeBytes, amqpJsonAsText };
}
