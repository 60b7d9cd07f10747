import { CorewireError } from '../../../codec/index.js';
import { BrokerError, ClientError } from '../errors.js';
import type { ClientErrorCode } from '../errors.js';

/**
 * The error of an operation that has done part of its work, with the `count` of messages if it has one.
 * It is a copy, because one error can fail all the calls of a connection.
 */
export function afterProgress(error: unknown, done: string, count?: number): unknown {
  if (!(error instanceof CorewireError)) return error;
  const { code, retryable, name } = error as CorewireError;
  const message = `${done} ${error.message.replace(/^Nothing was \w+: (.)/, (_, first: string) => first.toUpperCase())}`;
  let copy: Error;
  if (error instanceof BrokerError) copy = new BrokerError(error.brokerCode, message, error.code);
  else if (error instanceof ClientError) copy = new ClientError(code as ClientErrorCode, message, error);
  else copy = new CorewireError(code, message, { retryable, cause: error });
  return Object.assign(copy, { name }, count !== undefined && { count });
}

/** Runs steps that delete messages, one after another, and resolves to how many they deleted. */
export async function deleteInSteps(steps: Iterable<() => Promise<number | boolean>>): Promise<number> {
  let count = 0;
  try {
    for (const step of steps) count += Number(await step());
    return count;
  } catch (error) {
    const total = count + ((error as { count?: number }).count ?? 0);
    throw count === 0 ? error : afterProgress(error, `It stopped after deleting ${total}.`, total);
  }
}
