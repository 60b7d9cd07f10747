import { quote } from '../../schemas/json/errors.js';
import type { TokenSettings } from '../../schemas/settings/settings.js';
import { namesIn } from '../delivery/index.js';
import { HttpError } from './statuses.js';

export type Action = 'send' | 'receive' | 'manage';

const VERBS: Record<Action, string> = { send: 'send to', receive: 'receive from', manage: 'manage' };

/** What a token may do, by name pattern. */
export class Scopes {
  readonly #patterns: Record<Action, RegExp[]>;

  constructor({ send = [], receive = [], manage = [] }: Pick<TokenSettings, Action>) {
    this.#patterns = { send: send.map(compile), receive: receive.map(compile), manage: manage.map(compile) };
  }

  /** `address::queue` needs the right on both. */
  allows(action: Action, name: string): boolean {
    const patterns = this.#patterns[action];
    return namesIn(name).every((part) => patterns.some((pattern) => pattern.test(`${part}.`)));
  }

  /** `role` says what the name is, if it is not the one in the path. */
  check(action: Action, name: string, role = ''): void {
    if (this.allows(action, name)) return;
    throw new HttpError('FORBIDDEN', `This token may not ${VERBS[action]} ${quote(name)}${role}`);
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
