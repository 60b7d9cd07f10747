import { Header, messageIdOf, readHeaders } from '../../../codec/index.js';
import type { AddressedMessage } from '../../../schemas/api/settle.js';
import { isPostedBack } from '../../../schemas/message/index.js';
import { ackWithSends, routedSendsOf } from '../../client/consumer/settling/ack-with-sends.js';
import { traceSends } from '../../client/tracing.js';
import { warningOf } from '../../client/producer/send-result.js';
import type { RoutedSend } from '../../client/consumer/settling/ack-with-sends.js';
import type { DeliveryContext } from '../context.js';
import { DeliveryError } from '../errors.js';
import type { Lease } from '../leases/lease.js';
import { checkNameAllowed } from '../names.js';

export interface SentWithAck {
  ids: string[];
  warning: string | undefined;
}

/** Acks open leases and sends messages, all or nothing. If a send is refused, the leases stay. */
export async function ackAndSend(
  { settings, leases, observer }: DeliveryContext,
  acked: readonly [Lease, ...Lease[]],
  sends: readonly AddressedMessage[],
): Promise<SentWithAck> {
  const { state } = acked[0].terms.consumer;
  if (acked.some(({ terms }) => terms.consumer.state !== state))
    throw new DeliveryError(
      'MIXED_RECEIPTS',
      'Nothing was done: the receipts were issued under different logins',
    );
  for (const { name, message } of sends) {
    const { replyTo } = readHeaders(message);
    for (const each of [name, replyTo ?? name]) checkNameAllowed(each, 'send', settings.managementAddress);
    // It names the send that brought the message here, and this transaction needs no key of its own.
    if (isPostedBack(message)) message.properties.delete(Header.duplicateId);
  }
  for (const { name } of sends) observer.count('sent', name, 1);
  let routed: RoutedSend[] = [];
  const transaction = traceSends(sends, () =>
    routedSendsOf(state, sends).then((found) =>
      ackWithSends(
        state,
        acked.map(({ delivery }) => delivery),
        (routed = found),
      ),
    ),
  );
  await leases.ackIn(acked, transaction);
  for (const { name } of sends) observer.count('confirmed', name, 1);
  return {
    ids: routed.map(({ message }) => messageIdOf(message)),
    warning: routed
      .map(({ route, message }) => warningOf(route, [message]))
      .find((text) => text !== undefined),
  };
}
