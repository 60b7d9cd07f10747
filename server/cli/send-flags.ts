import type { Flags } from './settings/flags.js';

export interface SendFlags extends Flags {
  topic?: boolean;
  file?: string;
  type?: 'text' | 'json' | 'bytes';
  contentType?: string;
  property?: string[];
  durable: boolean;
}

export const HEADER_FLAGS = [
  { key: 'priority', flag: '--priority <n>', help: 'from 0 to 9 (default: 4)' },
  { key: 'ttlMs', flag: '--ttl-ms <n>', help: 'time until the message expires' },
  { key: 'delayMs', flag: '--delay-ms <n>', help: 'time for which the broker holds it back' },
  { key: 'deliverAt', flag: '--deliver-at <time>', help: 'ISO 8601 with an offset, or epoch milliseconds' },
  { key: 'correlationId', flag: '--correlation-id <id>', help: 'JMSCorrelationID' },
  { key: 'replyTo', flag: '--reply-to <queue>', help: 'JMSReplyTo' },
  { key: 'groupId', flag: '--group-id <id>', help: 'the messages of a group are delivered in order' },
  { key: 'duplicateId', flag: '--duplicate-id <id>', help: 'makes it safe to repeat the command' },
];
