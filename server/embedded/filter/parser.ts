import type { CoreMessage } from '../../../codec/index.js';
import { lacks, type Refusal } from '../errors.js';
import { compileLike } from './like.js';
import {
  ADDITION,
  and,
  EQUALITY,
  fieldReader,
  MULTIPLICATION,
  negate,
  not,
  or,
  ORDERING,
  TYPE_MISMATCH,
  type Operand,
  type Operators,
} from './operators.js';
import { invalidFilter, tokenize, type Token } from './tokens.js';

const MAX_FILTER_LENGTH = 16_384;
const MAX_FILTER_DEPTH = 100;
const PREFIX = /^(?:no_)?(?:convert_string_expressions|hyphenated_props):/;

export interface Filter {
  readonly text: string;
  matches(message: CoreMessage): boolean;
}

/** The last four are literals. */
type Kind = 'condition' | 'calculation' | 'field' | 'boolean' | 'number' | 'string' | 'null';

interface Expression {
  /** A field may turn out to hold anything. */
  readonly kind: Kind;
  readonly evaluate: (message: CoreMessage) => Operand;
  /** At the top of a filter, AND stops at an unknown. So it can succeed where `evaluate` would fail. */
  readonly matches?: (message: CoreMessage) => boolean;
}

/** Turns the value so far into the next one. Chains run as a loop, so their length costs no stack. */
type Step = (value: Operand, message: CoreMessage) => Operand;

/** Parses Artemis's selector syntax. An empty filter is no filter. */
export function parseFilter(text: string | null | undefined): Filter | undefined {
  if (!text) return undefined;
  if (text.length > MAX_FILTER_LENGTH)
    throw invalidFilter(`it is longer than ${MAX_FILTER_LENGTH} characters`);
  const prefix = PREFIX.exec(text)?.[0];
  if (prefix) throw invalidFilter(lacks(`the filter prefix ${prefix}`));
  const expression = new Parser(tokenize(text)).parse();
  return {
    text,
    matches(message) {
      try {
        return holds(expression, message);
      } catch (error) {
        if (error === TYPE_MISMATCH) return false;
        throw error;
      }
    },
  };
}

class Parser {
  readonly #tokens: Token[];
  #position = 0;
  #depth = 0;

  constructor(tokens: Token[]) {
    this.#tokens = tokens;
  }

  parse(): Expression {
    const expression = this.#disjunction();
    if (this.#next.kind !== 'end') throw this.#expected('an operator');
    return condition(expression);
  }

  #disjunction(): Expression {
    return this.#logic('OR', () => this.#logic('AND', () => this.#equality()));
  }

  #logic(word: 'AND' | 'OR', operand: () => Expression): Expression {
    const first = operand();
    if (!this.#accept(word)) return first;
    const parts = [condition(first), condition(operand())];
    while (this.#accept(word)) parts.push(condition(operand()));
    const combine = word === 'AND' ? and : or;
    return {
      kind: 'condition',
      evaluate: (message) =>
        parts.reduce<Operand>((value, part) => combine(value, () => part.evaluate(message)), word === 'AND'),
      matches: (message) => parts[word === 'AND' ? 'every' : 'some']((part) => holds(part, message)),
    };
  }

  #equality(): Expression {
    return chain(this.#comparison(), 'condition', (left) => {
      if (!this.#accept('IS')) return this.#binary(EQUALITY, left, () => this.#comparison(), checkEquality);
      const negated = this.#accept('NOT');
      this.#require('NULL');
      return (value) => (value === null) !== negated;
    });
  }

  #comparison(): Expression {
    return chain(this.#sum(), 'condition', (left) => {
      if (!this.#accept('NOT')) {
        return this.#binary(ORDERING, left, () => this.#sum(), checkOrdered) ?? this.#predicate(left, false);
      }
      const step = this.#predicate(left, true);
      if (!step) throw this.#expected('LIKE, IN or BETWEEN');
      return step;
    });
  }

  #predicate(subject: Kind, negated: boolean): Step | undefined {
    if (this.#accept('LIKE')) {
      const pattern = this.#string();
      const escape = this.#accept('ESCAPE') ? this.#string() : undefined;
      if (escape !== undefined && escape.length !== 1) throw invalidFilter('ESCAPE takes one character');
      const test = compileLike(pattern, escape);
      return (value) => (value === null ? null : (typeof value === 'string' && test(value)) !== negated);
    }
    if (this.#accept('IN')) {
      if (subject !== 'field') throw invalidFilter('IN needs a property on its left');
      this.#require('(');
      const members = new Set([this.#string()]);
      while (this.#accept(',')) members.add(this.#string());
      this.#require(')');
      return (value) => (typeof value === 'string' ? members.has(value) !== negated : null);
    }
    if (!this.#accept('BETWEEN')) return undefined;
    const low = this.#sum();
    this.#require('AND');
    const high = this.#sum();
    checkOrdered(subject, low.kind, high.kind);
    const [combine, toLow, toHigh] = negated
      ? [or, ORDERING['<'], ORDERING['>']]
      : [and, ORDERING['>='], ORDERING['<=']];
    return (value, message) =>
      combine(
        toLow(value, () => low.evaluate(message)),
        () => toHigh(value, () => high.evaluate(message)),
      );
  }

  #sum(): Expression {
    return this.#arithmetic(ADDITION, () => this.#arithmetic(MULTIPLICATION, () => this.#unary()));
  }

  #arithmetic(operators: Operators, operand: () => Expression): Expression {
    return chain(operand(), 'calculation', (left) => this.#binary(operators, left, operand));
  }

  #binary(
    operators: Operators,
    left: Kind,
    operand: () => Expression,
    check?: (left: Kind, right: Kind) => void,
  ): Step | undefined {
    const operator = this.#next.kind === 'symbol' ? operators[this.#next.text] : undefined;
    if (!operator) return undefined;
    this.#position++;
    const right = operand();
    check?.(left, right.kind);
    return (value, message) => operator(value, () => right.evaluate(message));
  }

  #unary(): Expression {
    if (++this.#depth > MAX_FILTER_DEPTH) throw invalidFilter(`it nests deeper than ${MAX_FILTER_DEPTH}`);
    const expression = this.#prefixed() ?? this.#primary();
    this.#depth--;
    return expression;
  }

  /** NOT binds as tightly as a minus sign in Artemis: `NOT a = 1` is `(NOT a) = 1`. */
  #prefixed(): Expression | undefined {
    if (this.#accept('+')) return this.#unary();
    if (this.#accept('-')) {
      const { evaluate } = this.#unary();
      return { kind: 'calculation', evaluate: (message) => negate(evaluate(message)) };
    }
    if (!this.#accept('NOT')) return undefined;
    const { evaluate } = condition(this.#unary());
    return { kind: 'condition', evaluate: (message) => not(evaluate(message)) };
  }

  #primary(): Expression {
    if (this.#accept('TRUE')) return { kind: 'boolean', evaluate: () => true };
    if (this.#accept('FALSE')) return { kind: 'boolean', evaluate: () => false };
    if (this.#accept('NULL')) return { kind: 'null', evaluate: () => null };
    if (this.#accept('XPATH') || this.#accept('XQUERY')) throw invalidFilter(lacks('XPath filters'));
    if (this.#accept('(')) {
      const inner = this.#disjunction();
      this.#require(')');
      return inner;
    }
    const token = this.#next;
    if (!('value' in token)) throw this.#expected('a value');
    this.#position++;
    if (token.kind === 'name') return { kind: 'field', evaluate: fieldReader(token.value) };
    return { kind: token.kind, evaluate: () => token.value };
  }

  #string(): string {
    const token = this.#next;
    if (token.kind !== 'string') throw this.#expected('a string in single quotes');
    this.#position++;
    return token.value;
  }

  get #next(): Token {
    return this.#tokens[this.#position] as Token;
  }

  #accept(symbol: string): boolean {
    const found = this.#next.kind === 'symbol' && this.#next.text === symbol;
    if (found) this.#position++;
    return found;
  }

  #require(symbol: string): void {
    if (!this.#accept(symbol)) throw this.#expected(symbol);
  }

  #expected(what: string): Refusal {
    return invalidFilter(`expected ${what} at position ${this.#next.offset + 1}, found ${this.#next.text}`);
  }
}

function chain(first: Expression, kind: Kind, nextStep: (left: Kind) => Step | undefined): Expression {
  const steps: Step[] = [];
  for (let step; (step = nextStep(steps.length === 0 ? first.kind : kind));) steps.push(step);
  if (steps.length === 0) return first;
  return {
    kind,
    evaluate: (message) => steps.reduce((value, step) => step(value, message), first.evaluate(message)),
  };
}

function holds({ evaluate, matches }: Expression, message: CoreMessage): boolean {
  return matches ? matches(message) : evaluate(message) === true;
}

/** As a condition, a field that holds anything but a boolean is false. */
function condition(expression: Expression): Expression {
  const { kind, evaluate } = expression;
  if (kind === 'condition' || kind === 'boolean' || kind === 'null') return expression;
  if (kind !== 'field') throw invalidFilter(`a ${kind} stands where a condition is needed`);
  const truthOf = (value: Operand): Operand => (value === null ? null : value === true);
  return { kind: 'condition', evaluate: (message) => truthOf(evaluate(message)) };
}

function checkOrdered(...kinds: Kind[]): void {
  const wrong = kinds.find((kind) => kind !== 'number' && kind !== 'calculation' && kind !== 'field');
  if (wrong) throw invalidFilter(`a ${wrong} cannot be compared by size`);
}

function checkEquality(left: Kind, right: Kind): void {
  if (left === 'null' || right === 'null') throw invalidFilter('compare with NULL by IS NULL or IS NOT NULL');
  if (left === 'boolean' && (right === 'number' || right === 'string')) {
    throw invalidFilter(`a boolean cannot be compared with a ${right}`);
  }
}
