import type { CoreMessage } from './core-message.js';
import { Header } from './property-names.js';

/** As epoch milliseconds this is in 1973, and as epoch seconds in the year 5138. */
const EARLIEST_LIKELY_MS = 1e11;
/** As epoch milliseconds this is in the year 5138, and as epoch microseconds in 1973. */
const LATEST_LIKELY_MS = 1e14;
/** As epoch seconds this is in 2001. A smaller number is more likely a delay. */
const EARLIEST_LIKELY_SECONDS = 1e9;

const YEAR_MS = 365 * 24 * 3600 * 1000;

const SCHEDULE = 'the broker has no repeating schedule, so send each message with its own delayMs';

/** Headers of other protocols, brokers and APIs. As properties of a Core message they do nothing. */
const IGNORED_HEADERS = new Map([
  ['AMQ_SCHEDULED_DELAY', 'use delayMs'],
  ['AMQ_SCHEDULED_TIME', 'use deliverAt or delayMs'],
  ['AMQ_SCHEDULED_PERIOD', SCHEDULE],
  ['AMQ_SCHEDULED_REPEAT', SCHEDULE],
  ['AMQ_SCHEDULED_CRON', SCHEDULE],
  ['x-delay', 'use delayMs'],
  ['x-opt-delivery-delay', 'use delayMs'],
  ['x-opt-delivery-time', 'use deliverAt or delayMs'],
  ['x-opt-scheduled-enqueue-time', 'use deliverAt or delayMs'],
  ['x-message-ttl', 'use ttlMs'],
  ['JMSDeliveryDelay', 'use delayMs'],
  ['JMSDeliveryTime', 'use deliverAt or delayMs'],
  ['JMSDeliveryMode', 'use durable'],
  ['JMSExpiration', 'use ttlMs'],
  ['JMSPriority', 'use priority'],
]);

/** The optional attributes of a CloudEvent that must have a value if they are present. */
const NEVER_EMPTY = /^cloudEvents[_:](?:subject|dataschema)$/;

/** What to tell the sender of a message that the broker will accept, but not treat as its sender meant. */
export function messageWarningOf(message: CoreMessage): string | undefined {
  for (const { name, value } of message.properties) {
    if (name === Header.scheduledDelivery) {
      const warning = deliveryTimeWarning(Number(value));
      if (warning !== undefined) return warning;
    } else if (value === '' && NEVER_EMPTY.test(name)) {
      return `The CloudEvent's ${name.replace(/.*[_:]/, '')} is empty, which the SDKs of consumers refuse: leave it out`;
    } else if (IGNORED_HEADERS.has(name)) {
      return `The property ${name} has no effect on this broker over Core: ${IGNORED_HEADERS.get(name)}`;
    }
  }
  return expirationWarning(Number(message.expiration));
}

function deliveryTimeWarning(time: number): string | undefined {
  // A time that was given as a delay has had the present time added to it.
  if (Math.abs(time - 2 * Date.now()) < YEAR_MS) {
    return 'The message is held for decades: if a time in epoch milliseconds was given as delayMs, use deliverAt';
  }
  if (!(time > 0) || (time >= EARLIEST_LIKELY_MS && time < LATEST_LIKELY_MS)) return undefined;
  const start = `The delivery time ${time} is read as epoch milliseconds`;
  if (time >= LATEST_LIKELY_MS) {
    return `${start}, so the message is held for thousands of years: it looks like microseconds or nanoseconds`;
  }
  const advice =
    time < EARLIEST_LIKELY_SECONDS
      ? 'for a delay, use delayMs'
      : 'it looks like seconds, so multiply it by 1000, or use delayMs';
  return `${start}, which is long past, so the message is delivered at once: ${advice}`;
}

/** A far expiry is a common way to say "never", so only the present time in microseconds is suspect. */
function expirationWarning(time: number): string | undefined {
  if (time > 0 && time < EARLIEST_LIKELY_MS) {
    return `The expiry time ${time} is read as epoch milliseconds, which is long past: use ttlMs`;
  }
  if (time < LATEST_LIKELY_MS || Math.abs(time / 1000 / Date.now() - 1) > 0.1) return undefined;
  return `The expiry time ${time} is read as epoch milliseconds, but looks like microseconds: use ttlMs`;
}
