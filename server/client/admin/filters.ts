import { ExceptionCode } from '../../../codec/index.js';
import { BrokerError } from '../errors.js';

/** Parentheses, and what hides them from the broker's parser: literals, quoted names and comments. */
const TOKEN = /'[^']*'?|"[^"]*"?|--[^\r\n]*|\/\*[^]*?(?:\*\/|$)|[()]/g;

/** The parser's options, which hold only at the very start of a filter. */
const OPTIONS = /^\s*((?:(?:no_)?(?:convert_string_expressions|hyphenated_props):)*)([^]*)$/;

/** `text` as a string literal of the broker's filter language, in which only the quote is special. */
export function filterLiteral(text: string): string {
  return `'${text.replaceAll("'", "''")}'`;
}

/** Narrows a caller's filter by a condition of ours, which no text of the caller's can get around. */
export function narrowed(filter: string, condition: string): string {
  let depth = 0;
  for (const [token] of filter.matchAll(TOKEN)) {
    if (token === '(') depth++;
    if (token === ')' && --depth < 0) {
      const message = `Invalid filter, with a ")" that closes nothing: ${filter}`;
      throw new BrokerError(ExceptionCode.INVALID_FILTER_EXPRESSION, message);
    }
  }
  if (filter.trim() === '') return condition;
  const [, options = '', expression = ''] = OPTIONS.exec(filter) ?? [];
  // The line break ends a comment.
  return `${options}${condition} AND (${expression}\n)`;
}
