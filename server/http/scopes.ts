import { quote } from '../../schemas/json/errors.js';
import type { Rights } from '../../schemas/settings/access-settings.js';
import { isReplyQueue, namesIn } from '../delivery/names.js';
import { HttpError } from './statuses.js';

export const ACTIONS = ['send', 'receive', 'manage'] as const;
export type Action = (typeof ACTIONS)[number];

const VERBS: Record<Action, string> = { send: 'send to', receive: 'receive from', manage: 'manage' };

/** What a caller may do, by name pattern. */
export class Scopes {
  readonly #patterns: Record<Action, RegExp[]>;

  constructor({ send = [], receive = [], manage = [] }: Rights) {
    this.#patterns = { send: send.map(compile), receive: receive.map(compile), manage: manage.map(compile) };
  }

  /** `address::queue` needs the right on both. */
  allows(action: Action, name: string): boolean {
    const patterns = this.#patterns[action];
    if (namesIn(name).every((part) => patterns.some((pattern) => pattern.test(`${part}.`)))) return true;
    // Only those who have read a request know the name of its reply queue.
    return action === 'send' && isReplyQueue(name);
  }

  /** `role` says what the name is, if it is not the one in the path. */
  check(action: Action, name: string, role = ''): void {
    if (this.allows(action, name)) return;
    throw new HttpError('FORBIDDEN', `This caller may not ${VERBS[action]} ${quote(name)}${role}`);
  }
}

/** As in Artemis, `#` is any number of words. The expression is for a name with a dot added to its end. */
function compile(pattern: string): RegExp {
  return new RegExp(`^${(pattern === '*' ? '#' : pattern).split('.').map(compileWord).join('')}$`);
}

/** A subscription's topic may itself hold wildcards, which only a pattern at least as wide may match. */
function compileWord(word: string): string {
  if (word === '#') return String.raw`(?:[^.]*\.)*`;
  if (word === '*') return String.raw`(?!#\.)[^.]*\.`;
  const literals = word.split('*').map((text) => text.replace(/[\\^$+?()[\]{}|]/g, '\\$&'));
  return String.raw`(?![#*]\.)${literals.join('[^.]*')}\.`;
}
