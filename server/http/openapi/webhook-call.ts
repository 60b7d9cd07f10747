import { cloudEventSchema, receivedMessageSchema } from '../../../schemas/message/index.js';
import { BYTES, named, TEXT, type Route } from '../route.js';

/** What a webhook posts to its target, and what the target may answer. It names no queue and no URL. */
export const WEBHOOK_CALL: Omit<Route, 'handle'> = {
  method: 'POST',
  path: '',
  rights: 'public',
  operationId: 'webhookCall',
  tag: 'Receiving',
  summary: 'A message that a webhook posts to its target',
  description:
    "The webhook's `format` chooses the body. With `raw` and `cloudevents`, the properties that the setting " +
    '`headerProperties` names come as headers.',
  headers: {
    'webhook-id': TEXT.describe('Unique to the message, and the same on each attempt.'),
    'webhook-timestamp': TEXT.describe('The time of this attempt, in epoch seconds.'),
    'webhook-signature': TEXT.describe('As Standard Webhooks defines it, if the webhook has a key.'),
  },
  unparsedBody: {
    content: {
      'application/json': named('ReceivedMessage', receivedMessageSchema),
      'application/cloudevents+json': named('CloudEvent', cloudEventSchema),
      '*/*': BYTES,
    },
  },
  responses: {
    200: {
      description:
        "Any 2xx acks the message. With `reply: true`, its body goes to the message's reply address in the same " +
        'transaction, as the message that `/raw` would make of it.',
      content: { '*/*': BYTES },
    },
    503: {
      description: 'The target is busy, as for any status in `pauseStatuses`. `Retry-After` is honoured.',
    },
  },
};
