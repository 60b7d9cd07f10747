import type { CoreMessage } from '../../../codec/index.js';
import { lacks, type Refusal } from '../errors.js';
import { compileLike } from './like.js';
import {
  ADDITION,
  and,
  EQUALITY,
  fieldReader,
  MULTIPLICATION,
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

export interface Filter {
  readonly text: string;
  matches(message: CoreMessage): boolean;
}

interface Expression {
  /** A field may turn out to hold anything. */
  readonly kind: 'condition' | 'field' | 'number' | 'string' | 'null';
  readonly evaluate: (message: CoreMessage) => Operand;
}

/** Turns the value so far into the next one. Chains run as a loop, so their length costs no stack. */
type Step = (value: Operand, message: CoreMessage) => Operand;

/** Parses Artemis's selector syntax. An empty filter is no filter. */
export function parseFilter(text: string | null | undefined): Filter | undefined {
  if (!text) return undefined;
  if (text.length > MAX_FILTER_LENGTH)
    throw invalidFilter(`it is longer than ${MAX_FILTER_LENGTH} characters`);
  const { evaluate } = new Parser(tokenize(text)).parse();
  return {
    text,
    matches(message) {
      try {
        return evaluate(message) === true;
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
    const [combine, decisive] = word === 'AND' ? [and, false] : [or, true];
    const first = operand();
    return chain(first, 'condition', () => {
      if (!this.#accept(word)) return undefined;
      condition(first);
      const right = condition(operand());
      return (value, message) => (value === decisive ? value : combine(value, right.evaluate(message)));
    });
  }

  #equality(): Expression {
    const first = this.#comparison();
    return chain(first, 'condition', () => {
      if (!this.#accept('IS')) return this.#binary(EQUALITY, first, () => this.#comparison(), notNull);
      const negated = this.#accept('NOT');
      this.#require('NULL');
      return (value) => (value === null) !== negated;
    });
  }

  #comparison(): Expression {
    const first = this.#sum();
    return chain(first, 'condition', () => {
      if (!this.#accept('NOT')) {
        return this.#binary(ORDERING, first, () => this.#sum(), ordered) ?? this.#predicate(first, false);
      }
      const step = this.#predicate(first, true);
      if (!step) throw this.#expected('LIKE, IN or BETWEEN');
      return step;
    });
  }

  #predicate(subject: Expression, negated: boolean): Step | undefined {
    if (this.#accept('LIKE')) {
      const pattern = this.#string();
      const escape = this.#accept('ESCAPE') ? this.#string() : undefined;
      if (escape !== undefined && escape.length !== 1) throw invalidFilter('ESCAPE takes one character');
      const test = compileLike(pattern, escape);
      return (value) => (value === null ? null : (typeof value === 'string' && test(value)) !== negated);
    }
    if (this.#accept('IN')) {
      if (subject.kind !== 'field') throw invalidFilter('IN needs a property on its left');
      this.#require('(');
      const members = new Set([this.#string()]);
      while (this.#accept(',')) members.add(this.#string());
      this.#require(')');
      return (value) => (typeof value === 'string' ? members.has(value) !== negated : null);
    }
    if (!this.#accept('BETWEEN')) return undefined;
    ordered(subject);
    const low = ordered(this.#sum()).evaluate;
    this.#require('AND');
    const high = ordered(this.#sum()).evaluate;
    return negated
      ? (value, message) => or(ORDERING['<'](value, low(message)), ORDERING['>'](value, high(message)))
      : (value, message) => and(ORDERING['>='](value, low(message)), ORDERING['<='](value, high(message)));
  }

  #sum(): Expression {
    return this.#arithmetic(ADDITION, () => this.#arithmetic(MULTIPLICATION, () => this.#unary()));
  }

  #arithmetic(operators: Operators, operand: () => Expression): Expression {
    const first = operand();
    return chain(first, 'number', () => this.#binary(operators, first, operand));
  }

  #binary(
    operators: Operators,
    left: Expression,
    operand: () => Expression,
    check?: (side: Expression) => void,
  ): Step | undefined {
    const operator = this.#next.kind === 'symbol' ? operators[this.#next.text] : undefined;
    if (!operator) return undefined;
    this.#position++;
    const right = operand();
    check?.(left);
    check?.(right);
    return (value, message) => operator(value, right.evaluate(message));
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
      return { kind: 'number', evaluate: (message) => ADDITION['-'](0n, evaluate(message)) };
    }
    if (!this.#accept('NOT')) return undefined;
    const { evaluate } = condition(this.#unary());
    return { kind: 'condition', evaluate: (message) => not(evaluate(message)) };
  }

  #primary(): Expression {
    if (this.#accept('TRUE')) return { kind: 'condition', evaluate: () => true };
    if (this.#accept('FALSE')) return { kind: 'condition', evaluate: () => false };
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

function chain(first: Expression, kind: Expression['kind'], nextStep: () => Step | undefined): Expression {
  const steps: Step[] = [];
  for (let step; (step = nextStep());) steps.push(step);
  if (steps.length === 0) return first;
  return {
    kind,
    evaluate: (message) => steps.reduce((value, step) => step(value, message), first.evaluate(message)),
  };
}

function condition(expression: Expression): Expression {
  if (expression.kind === 'condition' || expression.kind === 'field') return expression;
  throw invalidFilter(`a ${expression.kind} stands where a condition is needed`);
}

function ordered(expression: Expression): Expression {
  if (expression.kind === 'number' || expression.kind === 'field') return expression;
  throw invalidFilter(`a ${expression.kind} cannot be compared by size`);
}

function notNull(expression: Expression): void {
  if (expression.kind === 'null') throw invalidFilter('compare with NULL by IS NULL or IS NOT NULL');
}
