import { CoreMessage, Header } from '../../codec/index.js';
import { lacks, unsupported } from './errors.js';

const MANAGEMENT_ADDRESSES = new Set(['activemq.management', 'activemq.notifications']);
const DESTINATION_PREFIX = /^(?:temp-)?(?:queue|topic):\/\//;

export function refuseManagement(address: string): void {
  if (MANAGEMENT_ADDRESSES.has(address)) throw unsupported(`management (address "${address}")`);
}

/** Management clients wait for a reply message, not for their send, so the refusal must go there too. */
export function managementRefusal(request: CoreMessage): CoreMessage | undefined {
  if (!MANAGEMENT_ADDRESSES.has(request.address ?? '')) return undefined;
  const replyTo = request.properties.get(Header.replyTo);
  if (typeof replyTo !== 'string') return undefined;
  const reply = new CoreMessage().setText(JSON.stringify([lacks('management')]));
  reply.address = replyTo.replace(DESTINATION_PREFIX, '');
  reply.properties.set('_AMQ_OperationSucceeded', false);
  return reply;
}
