import { CORRELATED_SEND_VERSION, ExceptionCode } from '../../../../codec/index.js';
import type { CoreMessage, Routing } from '../../../../codec/index.js';
import { ignore } from '../../../support/index.js';
import { destinationCacheOf } from '../../routing/destination-cache.js';
import type { DestinationRoute } from '../../routing/destination-route.js';
import { destinationOf } from '../../routing/destination.js';
import type { ConnectionState } from '../../connection/connection-state.js';
import type { Session } from '../../connection/session.js';
import { BrokerError, ClientError } from '../../errors.js';
import { duplicateIdOf } from '../../producer/duplicate-ids.js';
import { sendLarge } from '../../producer/large-send.js';
import { outgoingMessage } from '../../producer/outgoing.js';
import { producerStateOf, withProducer } from '../../producer/producer-state.js';
import { explainRefusal } from '../../producer/refusals.js';
import { Upload } from '../../producer/upload.js';
import { isLarge, measure, writeSend } from '../../producer/write-message.js';
import type { WireDelivery } from '../session/broker-consumer.js';
import { consumerSessionOf } from '../session/consumer-session.js';
import { Branch } from './branch.js';
import { MAX_SHARED_BYTES } from './committer.js';
import type { Transfer } from './committer.js';

export interface RoutedSend {
  route: DestinationRoute;
  message: CoreMessage;
  /** The body as it is on the wire, in place of the message's own. */
  source?: AsyncIterable<Buffer> | undefined;
}

type Fill = Transfer['send'];

/** The branch of an upload holds no ack yet, and ends with its connection. */
const UPLOAD_SECONDS = 7 * 24 * 3600;

/** Finds the way for each message, and makes it ready to go out. */
export function routedSendsOf(
  state: ConnectionState,
  sends: readonly { name: string; routing: Routing; message: CoreMessage }[],
): Promise<RoutedSend[]> {
  return Promise.all(
    sends.map(async ({ name, routing, message }) => {
      const destination = destinationOf(name, routing);
      const route = await destinationCacheOf(state).resolve(destination);
      return { route, message: outgoingMessage(state.settings, destination, message) };
    }),
  );
}

/**
 * Acks messages and sends others, all or nothing. If it fails while the messages are still in their consumers'
 * `unsettled`, nothing has happened to them.
 */
export async function ackWithSends(
  state: ConnectionState,
  deliveries: readonly WireDelivery[],
  sends: readonly RoutedSend[],
): Promise<void> {
  const { settings } = state;
  const { credits } = producerStateOf(state);
  const hasDuplicateId = checkDuplicateIds(sends);
  let bytes = 0;
  for (const { route, message, source } of sends) {
    await credits.take(route.creditAddress, measure(message), undefined, settings.callTimeout);
    bytes += source ? Infinity : measure(message);
  }
  const fill: Fill = async (session, branch) => {
    await write(state, session, sends);
    if (!hasDuplicateId || (await branch.canCommit())) return;
    throw new BrokerError(
      ExceptionCode.DUPLICATE_ID_REJECTED,
      'Nothing was acked or sent: the broker already has a message with the duplicate id of one of the sends',
    );
  };
  if (bytes > MAX_SHARED_BYTES) return transferUpload(state, deliveries, fill);
  // A repeated id fails a whole branch, and nothing may come between the pieces of a large message.
  const goesAlone =
    hasDuplicateId || sends.some(({ message }) => isLarge(message, settings.minLargeMessageSize));
  return (await consumerSessionOf(state)).committer.transfer({
    deliveries,
    bytes: goesAlone ? Infinity : bytes,
    send: fill,
  });
}

/** The broker does not notice one id twice inside a transaction, and would store both. Returns whether there is any. */
function checkDuplicateIds(sends: readonly RoutedSend[]): boolean {
  const seen = new Map<string, number>();
  for (const [index, { route, message }] of sends.entries()) {
    const id = duplicateIdOf(message);
    if (id === undefined) continue;
    const key = JSON.stringify([route.creditAddress, id]);
    const earlier = seen.get(key);
    if (earlier !== undefined) {
      const why = `sends [${earlier}] and [${index}] have the same duplicateId`;
      throw new ClientError('REPEATED_DUPLICATE_ID', `Nothing was acked or sent: ${why}`);
    }
    seen.set(key, index);
  }
  return seen.size > 0;
}

/** Fills the branch on a session of its own, so that nobody else's ack waits for the bodies. */
async function transferUpload(
  state: ConnectionState,
  deliveries: readonly WireDelivery[],
  fill: Fill,
): Promise<void> {
  const { committer } = await consumerSessionOf(state);
  const uploading = await state.connection.openSession('xa');
  const branch = new Branch(uploading, state.settings).start();
  try {
    try {
      await branch.renew(UPLOAD_SECONDS);
      await fill(uploading, branch);
      await Promise.all([branch.renew(), branch.suspend()]);
    } catch (error) {
      branch.fail().catch(ignore);
      throw error;
    }
    await committer.transfer({
      deliveries,
      bytes: Infinity,
      branch,
      send: (session) => branch.resume(session),
    });
  } finally {
    void uploading.close();
  }
}

async function write(state: ConnectionState, session: Session, sends: readonly RoutedSend[]): Promise<void> {
  const { settings } = state;
  withProducer(session);
  const options = { correlated: session.version >= CORRELATED_SEND_VERSION };
  const replies: Promise<unknown>[] = [];
  const expect = (reply: Promise<unknown>): void => {
    reply.catch(ignore);
    replies.push(reply);
  };
  for (const { route, message, source } of sends) {
    if (source === undefined && !isLarge(message, settings.minLargeMessageSize)) {
      const reply = session.call((id) => writeSend(session, route, message, id), options);
      expect(
        reply.catch((error: unknown) => {
          throw explainRefusal(error, route);
        }),
      );
      continue;
    }
    const upload = source && new Upload(source, settings.callTimeout);
    await sendLarge({ session, route, message, source: upload, signal: undefined }, settings).finally(() =>
      upload?.release(),
    );
  }
  for (const route of new Set(sends.map((send) => send.route))) expect(recheck(state, route, session));
  await Promise.all(replies);
}

async function recheck(state: ConnectionState, route: DestinationRoute, session: Session): Promise<void> {
  if (await destinationCacheOf(state).recheck(route, session)) return;
  const name = JSON.stringify(route.destination.name);
  throw new ClientError(
    'QUEUE_NOT_ACCEPTING',
    `Nothing was sent to ${name}: it has just been deleted or disabled`,
  );
}
