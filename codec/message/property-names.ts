/** Properties that Artemis and its JMS client give a meaning. */
export const Header = {
  routingType: '_AMQ_ROUTING_TYPE',
  duplicateId: '_AMQ_DUPL_ID',
  groupId: '_AMQ_GROUP_ID',
  scheduledDelivery: '_AMQ_SCHED_DELIVERY',
  contentType: '_AMQ_CONTENT_TYPE',
  compressed: '_AMQ_LARGE_COMPRESSED',
  /** The body's size before compression. */
  largeBodySize: '_AMQ_LARGE_SIZE',
  correlationId: 'JMSCorrelationID',
  replyTo: 'JMSReplyTo',
  /** Marks the message with which the broker answers a forced delivery. */
  forcedDelivery: '_hornetq.forced.delivery.seq',
} as const;

/** Where the broker keeps the headers of an AMQP message in its Core form. */
export const AmqpProperty = {
  messageId: 'NATIVE_MESSAGE_ID',
  contentType: 'JMS_AMQP_ContentType',
  /** Says how the body was encoded, and so marks a message that came over AMQP. */
  encoding: 'JMS_AMQP_ORIGINAL_ENCODING',
} as const;

/** Where the broker keeps the properties of an MQTT 5 message. */
export const MqttProperty = {
  contentType: 'mqtt.content.type',
  correlationData: 'mqtt.correlation.data',
  responseTopic: 'mqtt.response.topic',
  /** 1 says that the payload is UTF-8. */
  payloadFormat: 'mqtt.payload.format.indicator',
  userPropertyCount: 'mqtt.user.property.exists',
  /** Followed by the position, a dot and the name. */
  userPropertyPrefix: 'mqtt.ordered.user.property.',
  /** Marks a message that came over MQTT. */
  qos: 'mqtt.qos.level',
} as const;

export const OPENWIRE_MESSAGE_ID = '__HDR_MESSAGE_ID';

/** What corewire notes on a message for its own use. Callers do not see these among their properties. */
export const OwnProperty = {
  prefix: '_corewire_',
  /** An AMQP or OpenWire id that came with properties copied from another message. */
  inheritedId: '_corewire_inherited_id',
  /** A large text's size as UTF-8 and in Core's encoding, with a slash between them. */
  textBytes: '_corewire_text_bytes',
} as const;
