import { CoreMessage } from '../../../codec/index.js';
import { ClientError } from '../errors.js';

export function managementRequest(
  resource: string,
  operation: string,
  parameters: readonly unknown[],
): CoreMessage {
  const message = new CoreMessage().setText(JSON.stringify(parameters));
  message.durable = false;
  message.properties.set('_AMQ_ResourceName', resource).set('_AMQ_OperationName', operation);
  return message;
}

/** The reply's body is a JSON array of one result, or of one error text. */
export function managementResult(message: CoreMessage): unknown {
  const text = message.readText() ?? '[]';
  if (message.properties.get('_AMQ_OperationSucceeded') === true) return (JSON.parse(text) as unknown[])[0];
  throw new ClientError('MANAGEMENT_FAILED', `The broker refused the operation: ${text}`);
}
