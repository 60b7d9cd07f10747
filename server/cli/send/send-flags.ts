import { amountBetween } from '../flags/arguments.js';
import type { Flags } from '../settings/flags.js';

export interface SendFlags extends Flags {
  topic?: boolean;
  file?: string;
  type?: 'text' | 'json' | 'bytes';
  contentType?: string;
  property?: string[];
  durable: boolean;
}

const parseMs = amountBetween('time', 0, Number.MAX_SAFE_INTEGER);

export const HEADER_FLAGS: { key: string; flag: string; help: string; parse?: (text: string) => string }[] = [
  { key: 'priority', flag: '--priority <n>', help: 'from 0 to 9 (default: 4)' },
  {
    key: 'ttlMs',
    flag: '--ttl-ms <n>',
    help: 'time until the message expires, such as 30s or 5m',
    parse: withoutUnit,
  },
  {
    key: 'delayMs',
    flag: '--delay-ms <n>',
    help: 'time for which the broker holds it back',
    parse: withoutUnit,
  },
  { key: 'deliverAt', flag: '--deliver-at <time>', help: 'ISO 8601 with an offset, or epoch milliseconds' },
  { key: 'correlationId', flag: '--correlation-id <id>', help: 'JMSCorrelationID' },
  { key: 'replyTo', flag: '--reply-to <queue>', help: 'JMSReplyTo' },
  { key: 'groupId', flag: '--group-id <id>', help: 'the messages of a group are delivered in order' },
  { key: 'duplicateId', flag: '--duplicate-id <id>', help: 'makes it safe to repeat the command' },
];

/** A bare number is left for the message's own rules to judge. */
function withoutUnit(text: string): string {
  return Number.isNaN(Number(text)) ? String(parseMs(text)) : text;
}
