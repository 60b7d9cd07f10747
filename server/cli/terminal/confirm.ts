import { CorewireError } from '../../../codec/errors.js';
import type { Client } from '../../client/index.js';
import { escapeControls } from '../../support/terminal-text.js';
import { UsageError } from './exit.js';
import { messageCount } from './report.js';

export const YES_HELP = 'do not ask first; needed where there is no terminal';

/** Throws unless the user has agreed, or can be asked. */
export function checkCanConfirm(action: string, yes: boolean | undefined): void {
  if (yes || (process.stdin.isTTY && process.stderr.isTTY)) return;
  throw new UsageError(`${action} cannot be undone, and there is no terminal to ask on: add --yes`);
}

/** Says how many messages the queue has, and asks. Anything but a yes, such as Ctrl-C or the end of the input, throws. */
export async function confirmDeletion({ admin }: Client, queue: string, what: string): Promise<void> {
  const info = await admin.describeQueue(queue);
  if (!info) throw new CorewireError('QUEUE_DOES_NOT_EXIST', `There is no queue ${JSON.stringify(queue)}`);
  const question = `${queue} has ${messageCount(info.messageCount)}. Delete ${what} for good?`;
  const { createInterface } = await import('node:readline');
  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  const answer = await new Promise<string>((resolve) => {
    terminal.once('close', () => resolve('')).question(`${escapeControls(question)} [y/N] `, resolve);
  });
  terminal.close();
  if (!/^y(?:es)?$/i.test(answer.trim())) throw new CorewireError('ABORTED', 'Nothing was deleted');
}
