import { abortable, ignore } from '../../../support/index.js';
import { describeQueue } from '../../admin/describe.js';
import { ORIGINAL_QUEUE } from '../../admin/message-counter.js';
import { findQueue, nodeIdIfKnown, reachNodes, withWarning } from '../../admin/nodes.js';
import type { Coverage, Node } from '../../admin/nodes.js';
import { formatRef, queueTag } from '../../admin/refs.js';
import { queueInfoOf, splitQueueName } from '../../admin/queues.js';
import type { ConnectionState } from '../../connection/connection-state.js';
import type { Reconnector } from '../../connection/reconnector.js';
import { ClientError, wholeNumber } from '../../errors.js';
import type { CallOptions } from '../../options.js';
import { FixedWindow } from '../engine/credit-policy.js';
import { SharedConsumer } from '../engine/shared-consumer.js';
import type { WireDelivery } from '../session/broker-consumer.js';
import { consumerSessionOf } from '../session/consumer-session.js';
import { MAX_SKIPPED_IN_A_ROW } from '../session/queue-browser.js';
import { BrowsePosition } from './browse-position.js';
import { ReceivedMessage } from './received-message.js';

export interface BrowseOptions extends CallOptions {
  /** A JMS selector or an Artemis filter. */
  filter?: string | undefined;
  /** Called if nodes of a cluster are left out, or if the broker seems to have left messages out. */
  onWarning?: ((warning: string) => void) | undefined;
}

export interface BrowsePageOptions extends CallOptions {
  /** A JMS selector or an Artemis filter. */
  filter?: string | undefined;
  /** The most messages on a page. Defaults to 100. A page also ends once its bodies pass 256 MiB. */
  max?: number | undefined;
  /** The `next` of the page before. */
  after?: string | undefined;
  /** Called with each message of the page. It returns true to make that one the last. */
  endsPage?: ((message: BrowsedMessage) => boolean) | undefined;
}

export interface BrowsePage {
  /** A body past `maxInlineBytes` cannot be read from these. */
  messages: BrowsedMessage[];
  /** Pass it as `after` for the next page. Left out on the last. */
  next?: string;
  /** Says which nodes of a cluster, or how many messages, are left out. */
  warning?: string;
}

/** A copy of a message that stays on its queue. */
export class BrowsedMessage<Content = unknown> extends ReceivedMessage<Content> {
  /** Names this copy on this queue alone, for `deleteMessage`, `purge` and `redrive`. */
  readonly ref: string;

  constructor(wire: WireDelivery, maxInlineBytes: number, tag: string) {
    super(wire, maxInlineBytes);
    this.ref = formatRef(tag, wire.id, wire.message.properties.get(ORIGINAL_QUEUE));
  }
}

const MAX_PAGE_BODY_BYTES = 256 * 1024 * 1024;

/** Yields copies of the messages that are ready on a queue, node by node, and ends at its end. A break is an error. */
export async function* browse(
  reconnector: Reconnector,
  queue: string,
  options: BrowseOptions,
): AsyncGenerator<BrowsedMessage, void> {
  const coverage = await nodesToBrowse(reconnector, queue, options.signal);
  for (const { state } of coverage.nodes) yield* browseNode(state, queue, options);
  if (coverage.warning !== undefined) options.onWarning?.(coverage.warning);
}

export async function browsePage(
  reconnector: Reconnector,
  queue: string,
  { filter, max = 100, after, endsPage, signal }: BrowsePageOptions,
): Promise<BrowsePage> {
  wholeNumber('max', max, 1, Infinity);
  const tag = queueTag(undefined, splitQueueName(queue).queue);
  let position = after === undefined ? new BrowsePosition(0) : BrowsePosition.parse(after, tag);
  const coverage = await nodesToBrowse(reconnector, queue, signal);
  const messages: BrowsedMessage[] = [];
  const warnings: string[] = [];
  const onWarning = (warning: string): void => void warnings.push(warning);
  let [bodyBytes, isFull] = [0, false];
  for (const { index, state } of coverage.nodes) {
    if (index < position.node) continue;
    if (index > position.node) position = new BrowsePosition(index);
    for await (const message of browseNode(state, queue, { filter, signal, onWarning })) {
      const { priority, id } = message.wireMessage;
      if (position.wasListed(priority, Number(id))) continue;
      if (isFull) return withWarning({ messages, next: position.format(tag) }, coverage.warning, ...warnings);
      position.add(priority, Number(id));
      messages.push(message);
      bodyBytes += message.bodyBytes;
      isFull = endsPage?.(message) === true || messages.length === max || bodyBytes > MAX_PAGE_BODY_BYTES;
    }
  }
  return withWarning({ messages }, coverage.warning, ...warnings);
}

/** Where no node has the queue, the browse itself gets the broker's refusal. */
async function nodesToBrowse(
  reconnector: Reconnector,
  queue: string,
  signal: AbortSignal | undefined,
): Promise<Coverage<Node>> {
  const found = await findQueue(reconnector, queue, signal);
  if (found.nodes.length > 0) return found;
  if (found.outage) throw found.outage;
  return reachNodes(reconnector, signal);
}

export async function* browseNode(
  state: ConnectionState,
  queue: string,
  { filter, signal, onWarning }: BrowseOptions,
): AsyncGenerator<BrowsedMessage, void> {
  const { settings } = state;
  const tag = queueTag(await abortable(nodeIdIfKnown(state), signal), splitQueueName(queue).queue);
  const session = await abortable(consumerSessionOf(state), signal);
  const credits = new FixedWindow(settings.consumerWindowSize);
  const browser = new SharedConsumer(state, session, {
    queue,
    filter,
    browse: true,
    ordering: 'arrival',
    credits,
  });
  try {
    const total = queueInfoOf(await abortable(browser.open().opened, signal))?.messageCount ?? 0;
    for (let seen = 0; ; seen++) {
      let delivery = browser.poll() ?? (await next(browser, signal));
      if (delivery === undefined && seen < total) {
        // The broker stops at a message that it cannot send, and each marker makes it go on.
        for (let left = Math.min(total - seen, MAX_SKIPPED_IN_A_ROW); left > 0; left--)
          browser.open().prompt();
        delivery = await next(browser, signal);
      }
      if (delivery === undefined) {
        if (onWarning && filter === undefined && seen < total) {
          const warning = await abortable(leftOutWarning(state, queue, total, seen), signal);
          if (warning !== undefined) onWarning(warning);
        }
        return;
      }
      browser.settlements.forget(delivery);
      yield new BrowsedMessage(delivery, settings.maxInlineBytes, tag);
      delivery.large?.discard(
        new ClientError('DELIVERY_LOST', 'The browser moved on before the body was read'),
      );
    }
  } finally {
    await abortable(browser.close(), signal).catch(ignore);
  }
}

async function next(
  browser: SharedConsumer,
  signal: AbortSignal | undefined,
): Promise<WireDelivery | undefined> {
  const terms = { max: 1, maxBytes: Infinity, waitMs: 0, create: false, mustLook: true, signal };
  return (await browser.receive(terms))[0];
}

/** The broker says nothing when it leaves a message out, so only its counts can tell. */
async function leftOutWarning(
  state: ConnectionState,
  queue: string,
  total: number,
  seen: number,
): Promise<string | undefined> {
  const counts = await describeQueue(state, queue);
  if (counts?.messageCount !== total) return undefined;
  const { scheduledCount, deliveringCount = counts.consumerCount > 0 ? total : 0 } = counts;
  const missing = total - seen - deliveringCount - (scheduledCount ?? 0);
  if (missing <= 0) return undefined;
  return (
    `${missing} of the queue's messages are not listed. ${scheduledCount === undefined ? 'Unless they are scheduled, the' : 'The'} ` +
    'likely cause is an AMQP message that has no Core form: one with nested maps or lists in its body, or a ' +
    "timestamp or UUID property. The broker's log names each"
  );
}
