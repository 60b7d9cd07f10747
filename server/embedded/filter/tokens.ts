import { Refusal } from '../errors.js';
import { wholeLiteral, type JavaNumber } from './numbers.js';

export type Token = { offset: number; text: string } & (
  | { kind: 'symbol' | 'end' }
  | { kind: 'name' | 'string'; value: string }
  | { kind: 'number'; value: JavaNumber }
);

const KEYWORD = /^(?:NOT|AND|OR|BETWEEN|LIKE|ESCAPE|IN|IS|TRUE|FALSE|NULL|XPATH|XQUERY)$/i;
/** A line comment needs its line end. Without one, `--` is two minus signs. */
const BLANK = /[ \t\n\r\f]+|--[^\r\n]*[\r\n]|\/\*.*?\*\//sy;
const QUOTED = /'[^']*(?:''[^']*)*'|"[^"]*(?:""[^"]*)*"/y;
const FRACTION = /(?:\d+\.\d*|\.\d+)(?:e[+-]?\d+)?|\d+e[+-]?\d+/iy;
const INTEGER = /0x[\da-f]+|[1-9]\d*l?|0[0-7]*/iy;
const WORD = /[a-z_$][\w$]*/iy;
const OPERATOR = /<>|<=|>=|[=<>(),+\-*/%]/y;

export function invalidFilter(reason: string): Refusal {
  return new Refusal('INVALID_FILTER_EXPRESSION', `AMQ229020: Invalid filter: ${reason}`);
}

/** Keywords come out as upper-case symbols. The last token is `end`. */
export function tokenize(source: string): Token[] {
  const tokens: Token[] = [];
  let offset = 0;
  while (offset < source.length) {
    const blank = matchAt(BLANK, source, offset);
    const token = blank === undefined ? readToken(source, offset) : undefined;
    if (token) tokens.push(token);
    offset += (token?.text ?? blank ?? '').length;
  }
  return [...tokens, { kind: 'end', text: 'the end', offset }];
}

function readToken(source: string, offset: number): Token {
  let text;
  if ((text = matchAt(QUOTED, source, offset))) {
    const quote = text.charAt(0);
    const value = text.slice(1, -1).replaceAll(quote + quote, quote);
    return { kind: quote === '"' ? 'name' : 'string', value, text, offset };
  }
  if ((text = matchAt(FRACTION, source, offset)))
    return { kind: 'number', value: { type: 'double', value: Number(text) }, text, offset };
  if ((text = matchAt(INTEGER, source, offset))) {
    const value = BigInt(text.replace(/l$/i, '').replace(/^0(?=\d)/, '0o'));
    if (text.startsWith('0') && value >= 2n ** 63n) throw invalidFilter(`${text} does not fit a long`);
    return { kind: 'number', value: wholeLiteral(value), text, offset };
  }
  if ((text = matchAt(WORD, source, offset))) {
    if (KEYWORD.test(text)) return { kind: 'symbol', text: text.toUpperCase(), offset };
    return { kind: 'name', value: text, text, offset };
  }
  if ((text = matchAt(OPERATOR, source, offset))) return { kind: 'symbol', text, offset };
  throw invalidFilter(`unexpected ${source.charAt(offset)} at position ${offset + 1}`);
}

function matchAt(pattern: RegExp, source: string, offset: number): string | undefined {
  pattern.lastIndex = offset;
  return pattern.exec(source)?.[0];
}
