import { CORRELATED_SEND_VERSION, Header } from '../../../../codec/index.js';
import type { CoreMessage, Routing } from '../../../../codec/index.js';
import { ignore } from '../../../support/index.js';
import { destinationCacheOf } from '../../admin/destination-cache.js';
import type { Route } from '../../admin/destination-route.js';
import { destinationOf } from '../../admin/destination.js';
import { perConnection } from '../../connection/connection-state.js';
import type { ConnectionState } from '../../connection/connection-state.js';
import type { Session } from '../../connection/session.js';
import { ClientError } from '../../errors.js';
import { sendLarge } from '../../producer/large-send.js';
import { outgoingMessage } from '../../producer/outgoing.js';
import { producerStateOf } from '../../producer/producer-state.js';
import { explainRefusal } from '../../producer/refusals.js';
import { Upload } from '../../producer/upload.js';
import { isLarge, measure, writeSend } from '../../producer/write-message.js';
import type { WireDelivery } from '../session/broker-consumer.js';
import { consumerSessionOf } from '../session/consumer-session.js';

export interface RoutedSend {
  route: Route;
  message: CoreMessage;
  /** The body as it is on the wire, in place of the message's own. */
  source?: AsyncIterable<Buffer> | undefined;
}

interface Work {
  deliveries: readonly WireDelivery[];
  sends: readonly RoutedSend[];
  resolve(): void;
  reject(error: unknown): void;
}

/** Bounds what a shared transaction writes before it reads a reply. */
const MAX_SHARED_BYTES = 1024 * 1024;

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
  const { credits } = producerStateOf(state);
  for (const { route, message } of sends)
    await credits.take(route.creditAddress, measure(message), undefined, state.settings.callTimeout);
  return new Promise((resolve, reject) => committerOf(state).add({ deliveries, sends, resolve, reject }));
}

/** The sends of a transaction have the session to themselves for a round trip, so callers that wait share the next. */
class Committer {
  readonly #state: ConnectionState;
  readonly #waiting: Work[] = [];
  #isSending = false;

  constructor(state: ConnectionState) {
    this.#state = state;
  }

  add(work: Work): void {
    this.#waiting.push(work);
    if (!this.#isSending) void this.#drain();
  }

  async #drain(): Promise<void> {
    this.#isSending = true;
    while (this.#waiting.length > 0) {
      let bytes = 0;
      const end = this.#waiting.findIndex((work) => (bytes += sharedBytesOf(work)) > MAX_SHARED_BYTES);
      await this.#run(this.#waiting.splice(0, end < 0 ? Infinity : Math.max(end, 1)));
    }
    this.#isSending = false;
  }

  /** Resolves when the sends are answered. The commit may still be under way. */
  async #run(works: Work[]): Promise<void> {
    const deliveries = works.flatMap((work) => work.deliveries);
    const sends = works.flatMap((work) => work.sends);
    const session = await consumerSessionOf(this.#state);
    await new Promise<void>((onSent) => {
      const send = (inBranch: Session): Promise<void> => this.#write(inBranch, sends).finally(onSent);
      session.ackWithSends(deliveries, send).then(
        () => works.forEach((work) => work.resolve()),
        (error: unknown) => {
          const isUntouched = deliveries.every((delivery) => delivery.consumer.holds(delivery));
          // One caller's refusal is not the others'.
          if (works.length > 1 && isUntouched) for (const work of works) void this.#run([work]);
          else for (const work of works) work.reject(error);
        },
      );
    });
  }

  async #write(session: Session, sends: readonly RoutedSend[]): Promise<void> {
    const { settings } = this.#state;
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
    for (const route of new Set(sends.map((send) => send.route))) expect(this.#recheck(route, session));
    await Promise.all(replies);
  }

  async #recheck(route: Route, session: Session): Promise<void> {
    if (await destinationCacheOf(this.#state).recheck(route, session)) return;
    const name = JSON.stringify(route.destination.name);
    throw new ClientError(
      'QUEUE_NOT_ACCEPTING',
      `Nothing was sent to ${name}: it has just been deleted or disabled`,
    );
  }
}

const committerOf = perConnection((state) => new Committer(state));

/** A repeated duplicate id fails the commit itself, and a stream cannot be tried again, so those go alone. */
function sharedBytesOf({ sends }: Work): number {
  return sends.reduce(
    (sum, { message, source }) =>
      sum + (source || message.properties.has(Header.duplicateId) ? Infinity : measure(message)),
    0,
  );
}
