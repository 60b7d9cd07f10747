import type { Rights } from '../../../schemas/settings/access-settings.js';

export const ACTIONS = ['send', 'receive', 'manage'] as const;
export type Action = (typeof ACTIONS)[number];

/** Callers share compiled patterns, so that many tokens take little more memory than their text. */
const compiled = new Map<string, RegExp>();
const MAX_COMPILED = 4096;

/** A caller's name patterns. `rights.ts` decides from them what a name may do. */
export class Scopes {
  /** Whether every right holds for every name. */
  readonly isUnlimited: boolean;
  readonly #grants: readonly Rights[];

  /** The grants add up. They are not copied, so a role costs its holders nothing. */
  constructor(...grants: Rights[]) {
    this.#grants = grants;
    this.isUnlimited = ACTIONS.every((action) =>
      grants.some((grant) => grant[action]?.some((pattern) => pattern === '*' || pattern === '#')),
    );
  }

  /** `name` is one address or one queue. */
  cover(action: Action, name: string): boolean {
    const dotted = `${name}.`;
    return this.#grants.some((grant) => grant[action]?.some((pattern) => expressionOf(pattern).test(dotted)));
  }
}

/** As in Artemis, `#` is any number of words. The expression is for a name with a dot added to its end. */
function expressionOf(pattern: string): RegExp {
  let expression = compiled.get(pattern);
  if (expression) return expression;
  if (compiled.size >= MAX_COMPILED) compiled.clear();
  expression = new RegExp(`^${(pattern === '*' ? '#' : pattern).split('.').map(compileWord).join('')}$`);
  compiled.set(pattern, expression);
  return expression;
}

/** A subscription's topic may itself hold wildcards, which only a pattern at least as wide may match. */
function compileWord(word: string): string {
  if (word === '#') return String.raw`(?:[^.]*\.)*`;
  if (word === '*') return String.raw`(?!#\.)[^.]*\.`;
  const literals = word.split('*').map((text) => text.replace(/[\\^$+?()[\]{}|]/g, '\\$&'));
  return String.raw`(?![#*]\.)${literals.join('[^.]*')}\.`;
}
