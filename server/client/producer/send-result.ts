import { messageIdOf } from '../../../codec/index.js';
import { messageWarningOf } from '../../../codec/message/index.js';
import type { CoreMessage } from '../../../codec/index.js';
import type { DestinationRoute } from '../routing/destination-route.js';

export interface RoutingResult {
  /** For a topic, how many subscriptions it had within the last second. */
  subscriptions: number | undefined;
  /** For a queue with a filter, the filter. The broker discards a message that does not match. */
  filter: string | undefined;
  /** Present if a message may have been discarded, or is not stored or delivered as its sender meant. */
  warning?: string;
}

export interface SendResult extends RoutingResult {
  /** The message's JMSMessageID. */
  id: string;
}

export interface BatchResult extends RoutingResult {
  /** Each message's JMSMessageID. */
  ids: string[];
  /** The broker already had the batch's duplicate id, and stored nothing this time. */
  duplicate: boolean;
}

/** Gives `result` a warning, if there is cause for one. */
export function withWarning<Result extends RoutingResult>(
  result: Result,
  warning: string | undefined,
): Result {
  if (warning !== undefined) result.warning = warning;
  return result;
}

const senderWarnings = new WeakMap<CoreMessage, string>();

/** Notes a mistake in how a message was made, for the result of its send. */
export function addSenderWarning(message: CoreMessage, warning: string | undefined): void {
  if (warning !== undefined) senderWarnings.set(message, joinWarnings(senderWarnings.get(message), warning));
}

export function senderWarningOf(message: CoreMessage): string | undefined {
  return senderWarnings.get(message);
}

/** What the sender of these messages should know, although the broker has confirmed them. */
export function warningOf(route: DestinationRoute, messages: readonly CoreMessage[]): string | undefined {
  for (let index = 0; index < messages.length; index++) {
    const message = messages[index] as CoreMessage;
    const warning = senderWarnings.get(message) ?? messageWarningOf(message);
    if (warning === undefined) continue;
    return joinWarnings(route.warning, messages.length === 1 ? warning : `Message [${index}]: ${warning}`);
  }
  return route.warning;
}

export function joinWarnings(first: string | undefined, second: string): string {
  return first === undefined ? second : `${first}. ${second}`;
}

export function sendResultOf(route: DestinationRoute, message: CoreMessage): SendResult {
  const { subscriptions, filter } = route;
  return withWarning({ id: messageIdOf(message), subscriptions, filter }, warningOf(route, [message]));
}

/** For a batch of one message. */
export function onlyResultOf({ ids, subscriptions, filter, warning }: BatchResult): SendResult {
  return withWarning({ id: ids.join(), subscriptions, filter }, warning);
}
