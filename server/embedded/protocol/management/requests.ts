import { CoreMessage, Header, errorMessage } from '../../../../codec/index.js';
import { userIdText } from '../../../../codec/message/index.js';
import { lacks, tellsOfLack } from '../../errors.js';
import type { BrokerState } from '../broker-state.js';
import { addressOperations, brokerOperations } from './broker-operations.js';
import { toJson, type Operations } from './operations.js';
import { queueOperations } from './queue-operations.js';
import { sessionOperations } from './session-operations.js';
import { setUpOperations } from './set-up-operations.js';

export const MANAGEMENT_ADDRESS = 'activemq.management';

const DESTINATION_PREFIX = /^(?:temp-)?(?:queue|topic):\/\//;

export function isManagementRequest(message: CoreMessage): boolean {
  return message.address === MANAGEMENT_ADDRESS;
}

/** Carries the request out. The reply holds a JSON array of the result or of an error text, and may have no address. */
export function managementReply(request: CoreMessage, broker: BrokerState): CoreMessage {
  const reply = new CoreMessage();
  const replyTo = request.properties.get(Header.replyTo);
  reply.durable = false;
  reply.priority = 0;
  if (typeof replyTo === 'string') {
    reply.address = replyTo.replace(DESTINATION_PREFIX, '');
    reply.properties.set(Header.replyTo, replyTo);
  }
  const userId = request.userId ? userIdText(request.userId).slice('ID:'.length) : 'null';
  reply.properties.set(Header.correlationId, request.properties.get(Header.correlationId) ?? userId);
  try {
    const result = invoke(request, broker) ?? null;
    reply.setText(result === null ? null : toJson([result]));
    reply.properties.set('_AMQ_OperationSucceeded', true);
  } catch (error) {
    const text = errorMessage(error);
    // Artemis's command line exits with 0 after most refusals.
    if (tellsOfLack(text)) broker.warn(`A management request failed: ${text}`);
    reply.setText(toJson([text]));
    reply.properties.set('_AMQ_OperationSucceeded', false);
  }
  return reply;
}

/** As in a Java bean, an attribute is read by its getter. */
function invoke(request: CoreMessage, broker: BrokerState): unknown {
  const { properties } = request;
  const resource = String(properties.get('_AMQ_ResourceName'));
  const operations = operationsOf(resource, broker);
  const name = properties.get('_AMQ_OperationName');
  const attribute = String(properties.get('_AMQ_Attribute')).replace(/^./, (first) => first.toUpperCase());
  const parameters = typeof name === 'string' ? parametersOf(request) : [];
  const wanted =
    typeof name === 'string' ? [`${name}/${parameters.length}`] : [`get${attribute}/0`, `is${attribute}/0`];
  const operation = wanted.map((signature) => operations[signature]).find(Boolean);
  if (operation) return operation(...parameters);
  throw new Error(lacks(`the management operation ${String(wanted[0])} of ${resource}`));
}

function operationsOf(resource: string, broker: BrokerState): Operations {
  const { store } = broker;
  if (resource === 'broker')
    return { ...brokerOperations(broker), ...sessionOperations(broker), ...setUpOperations(store.directory) };
  const [, kind, name = ''] = /^(queue|address)\.(.*)$/s.exec(resource) ?? [];
  if (kind === undefined) throw new Error(lacks(`the management resource ${resource}`));
  const queue = kind === 'queue' && store.directory.queues.get(name);
  if (queue) return queueOperations(queue, broker);
  const address = kind === 'address' && store.directory.address(name);
  if (address) return addressOperations(address);
  throw new Error(`AMQ229067: Cannot find resource with name ${resource}`);
}

function parametersOf(request: CoreMessage): unknown[] {
  const parameters: unknown = JSON.parse(request.readText() ?? '[]');
  if (Array.isArray(parameters)) return parameters;
  throw new Error('The body of a management request is a JSON array of parameters');
}
