import { Header, messageIdOf } from '../../../codec/index.js';
import type { CoreMessage } from '../../../codec/index.js';
import { exponentialBackoff, retry } from '../../transport/index.js';
import { abortable } from '../../support/index.js';
import type { Destination } from '../admin/destination.js';
import { hasCode, outcomeUnknown } from '../errors.js';
import type { ConnectionState } from '../connection/connection-state.js';
import type { Reconnector } from '../connection/reconnector.js';
import type { ClientSettings } from '../options.js';
import type { Route } from '../admin/destination-cache.js';
import { LocalTransaction } from './local-transaction.js';
import type { Upload } from './upload.js';
import { measure } from './write-message.js';
import { destinationCacheOf } from '../admin/destination-cache.js';
import { producerStateOf } from './producer-state.js';

export interface RoutingResult {
  /** For a topic, how many subscriptions it has. With 0, the broker discarded the message. */
  subscriptions: number | undefined;
  /** For a queue with a filter, the filter. The broker discards a message that does not match. */
  filter: string | undefined;
}

export interface BatchResult extends RoutingResult {
  /** Each message's JMSMessageID. */
  ids: string[];
  /** The broker already had the batch's duplicate id, and stored nothing this time. */
  duplicate: boolean;
}

export interface Batch {
  destination: Destination;
  messages: readonly CoreMessage[];
  /** The body of the only message, if it comes as a stream. A stream cannot be sent twice. */
  source?: Upload | undefined;
  /** Whether a repeated duplicate id means that this very batch was stored before. */
  repeatMeansStored: boolean;
  signal: AbortSignal | undefined;
}

const RETRY_BACKOFF = exponentialBackoff({ initialDelayMs: 5, maxDelayMs: 250, jitter: { deltaMs: 5 } });

/** Sends messages in one transaction, and tries again wherever that cannot store them twice. */
export async function sendBatch(
  reconnector: Reconnector,
  settings: ClientSettings,
  batch: Batch,
): Promise<BatchResult> {
  const { messages, source, signal } = batch;
  const bytes = messages.reduce((sum, message) => sum + measure(message), 0);
  const duplicateId = messages
    .find(({ properties }) => properties.has(Header.duplicateId))
    ?.properties.get(Header.duplicateId);
  const deadline = performance.now() + settings.callTimeout;
  const progress: { state?: ConnectionState; unknown?: unknown } = {};

  const attempt = async (): Promise<BatchResult> => {
    progress.state = undefined;
    const state = (progress.state = reconnector.current ?? (await reconnector.ready(signal)));
    const route =
      destinationCacheOf(state).cached(batch.destination) ??
      (await abortable(destinationCacheOf(state).resolve(batch.destination), signal));
    await producerStateOf(state).credits.take(route.creditAddress, bytes, signal, settings.callTimeout);
    const work = await LocalTransaction.begin(state, settings, signal);
    if (duplicateId !== undefined) work.claim(`${route.creditAddress}\0${String(duplicateId)}`);
    try {
      await work.complete(() => write(work, route, batch));
      // A stream's size is known only now.
      if (source) producerStateOf(state).credits.tryTake(route.creditAddress, source.bytes);
      return resultOf(route, messages, false);
    } catch (error) {
      if (hasCode(error, 'OUTCOME_UNKNOWN')) progress.unknown ??= error;
      if (!hasCode(error, 'DUPLICATE_ID_REJECTED') || !batch.repeatMeansStored) throw error;
      return resultOf(route, messages, progress.unknown === undefined);
    }
  };
  const shouldRetry = (error: unknown): boolean => {
    if (source !== undefined || performance.now() > deadline) return false;
    if (progress.unknown !== undefined && (duplicateId === undefined || !batch.repeatMeansStored))
      return false;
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

function write(work: LocalTransaction, route: Route, { messages, source }: Batch): Promise<void> {
  const [first] = messages;
  return source && first ? work.sendStream(route, first, source) : work.send(route, messages);
}

function resultOf(
  { subscriptions, filter }: Route,
  messages: readonly CoreMessage[],
  duplicate: boolean,
): BatchResult {
  return { ids: messages.map(messageIdOf), duplicate, subscriptions, filter };
}
