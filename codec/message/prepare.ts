import type { CoreMessage } from './core-message.js';
import { copyHeadersForAmqp, copyHeadersForMqtt } from './foreign-headers.js';
import type { Routing } from './headers.js';
import { recordLargeText } from './text-size.js';

/**
 * Adds what consumers need and the broker does not derive. MQTT clients read only topics, so a message for a
 * queue is spared their properties, whose names JMS refuses when an application copies them. It may be repeated.
 */
export function prepareForConsumers(message: CoreMessage, routing: Routing): void {
  copyHeadersForAmqp(message.properties);
  if (routing === 'multicast') copyHeadersForMqtt(message.properties);
  recordLargeText(message);
}
