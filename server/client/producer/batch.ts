import { messageIdOf } from '../../../codec/index.js';
import type { CoreMessage } from '../../../codec/index.js';
import { abortable, time } from '../../support/index.js';
import { exponentialBackoff, retry } from '../../transport/index.js';
import { destinationCacheOf } from '../routing/destination-cache.js';
import type { DestinationRoute } from '../routing/destination-route.js';
import type { Destination } from '../routing/destination.js';
import type { ConnectionState } from '../connection/connection-state.js';
import type { Reconnector } from '../connection/reconnector.js';
import { hasCode, outcomeUnknown } from '../errors.js';
import type { ClientSettings } from '../options.js';
import { firstDuplicateId } from './duplicate-ids.js';
import { LocalTransaction } from './local-transaction.js';
import { producerStateOf } from './producer-state.js';
import { explainRefusal, isRepeat } from './refusals.js';
import { joinWarnings, warningOf, withWarning } from './send-result.js';
import type { BatchResult } from './send-result.js';
import type { SendOrder } from './send-order.js';
import type { Upload } from './upload.js';
import { measure } from './write-message.js';

export interface Batch {
  destination: Destination;
  messages: readonly CoreMessage[];
  /** The body of the only message, if it comes as a stream. A stream cannot be sent twice. */
  source?: Upload | undefined;
  /** Whether a repeated duplicate id means that this very batch was stored before. */
  repeatMeansStored: boolean;
  /** Its place among others that must be stored in order. */
  order?: SendOrder | undefined;
  signal: AbortSignal | undefined;
}

const RETRY_BACKOFF = exponentialBackoff({ initialDelayMs: 5, maxDelayMs: 250, jitter: { deltaMs: 5 } });

/** Sends messages in one transaction, and tries again wherever that cannot store them twice. */
export async function sendBatch(
  reconnector: Reconnector,
  settings: ClientSettings,
  batch: Batch,
): Promise<BatchResult> {
  const { destination, messages, source, order, signal } = batch;
  const bytes = messages.reduce((sum, message) => sum + measure(message), 0);
  const lockId = firstDuplicateId(messages);
  const deadline = time.now() + settings.callTimeout;
  /** How far the latest attempt got, and the first outcome that stayed unknown. */
  const progress: { state?: ConnectionState; route?: DestinationRoute; unknown?: unknown } = {};

  const attempt = async (): Promise<BatchResult> => {
    progress.state = progress.route = undefined;
    if (order) await order.beforeAttempt(() => reconnector.current);
    const state = (progress.state = reconnector.current ?? (await reconnector.ready(signal)));
    const destinations = destinationCacheOf(state);
    const { credits } = producerStateOf(state);
    let route =
      destinations.cached(destination) ?? (await abortable(destinations.resolve(destination), signal));
    progress.route = route;
    await credits.take(route.creditAddress, bytes, signal, settings.callTimeout);
    const transaction = await LocalTransaction.begin(state, settings, signal, source && 'upload');
    order?.hasSession(state);
    try {
      await transaction.complete(async () => {
        const beforeLast = order && ((): Promise<unknown> => order.beforeLastPiece());
        route = await transaction.send(route, messages, { source, lockId, beforeLast });
        if (order) await order.beforeCommit();
      });
      // A stream's size is known only now.
      if (source) credits.tryTake(route.creditAddress, source.bytes);
      return resultOf(route, messages, false);
    } catch (error) {
      if (hasCode(error, 'OUTCOME_UNKNOWN')) progress.unknown ??= error;
      if (!batch.repeatMeansStored || !isRepeat(error, route)) throw explainRefusal(error, route);
      return resultOf(route, messages, progress.unknown === undefined);
    }
  };
  const shouldRetry = (error: unknown): boolean => {
    if (source !== undefined || time.now() > deadline) return false;
    if (progress.unknown !== undefined && (lockId === undefined || !batch.repeatMeansStored)) return false;
    // The next attempt finds out what has become of a queue that changed under this one.
    if (hasCode(error, 'QUEUE_NOT_ACCEPTING') && progress.route) return true;
    return hasCode(error, 'DUPLICATE_METADATA') || progress.state?.isOpen === false;
  };

  try {
    return await retry(attempt, { backoff: RETRY_BACKOFF, shouldRetry, signal });
  } catch (error) {
    // Another attempt under this id is still open, perhaps on a connection that the broker thinks alive.
    if (hasCode(error, 'DUPLICATE_METADATA'))
      throw outcomeUnknown('Another send with this duplicate id', error);
    throw progress.unknown ?? error;
  }
}

function resultOf(
  route: DestinationRoute,
  messages: readonly CoreMessage[],
  duplicate: boolean,
): BatchResult {
  const { subscriptions, filter, address, creditAddress, targetQueues } = route;
  let warning = warningOf(route, messages);
  const hasOtherNames =
    address !== creditAddress ||
    (subscriptions === undefined && targetQueues.some(({ name }) => name !== address));
  if (duplicate && hasOtherNames) {
    const scope = `All queues of the address ${JSON.stringify(creditAddress)} share their keys`;
    warning = joinWarnings(
      warning,
      `${scope}, so the first attempt may have been sent to another of them, with other ids`,
    );
  }
  return withWarning({ ids: messages.map(messageIdOf), duplicate, subscriptions, filter }, warning);
}
