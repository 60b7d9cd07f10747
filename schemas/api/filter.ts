// The broker runs a filter on each message while it holds the queue, and with no limit on time. These are the
// forms whose cost grows faster than their length. Whether a filter is valid is for the broker to say.

/** The broker's parser and evaluator are recursive. */
const MAX_PARENTHESES = 100;
const TOKEN = /'(?:[^']|'')*'|"(?:[^"]|"")*"|--|\/\*|[a-z_$][\w$]*|[()]/gi;

/** Why a caller's filter may not go to the broker, if it may not. */
export function filterHazard(filter: string): string | undefined {
  const tokens = filter.match(TOKEN) ?? [];
  for (const [index, token] of tokens.entries()) {
    const word = token.toUpperCase();
    // A quote inside a comment would hide the rest from this check.
    if (word === '--' || word === '/*') return 'a filter may not hold comments';
    if (word === 'XPATH' || word === 'XQUERY') return `${word} is not allowed: filter on properties`;
    if (word === 'LIKE' && innerWildcards(tokens.slice(index + 1, index + 4)) > 1) {
      return (
        'a LIKE pattern may have one % besides a final one, since each further one multiplies the ' +
        "broker's time; join patterns with AND, as in name LIKE '%a%' AND name LIKE '%b'"
      );
    }
  }
  return nestingHazard(tokens);
}

/** The broker makes a backtracking regular expression of the pattern. A final % never backtracks. */
function innerWildcards([pattern = '', keyword, literal = '']: string[]): number {
  const text = unquote(pattern);
  const escape = keyword?.toUpperCase() === 'ESCAPE' ? unquote(literal) : undefined;
  let shape = '';
  for (let at = 0; at < text.length; at++) {
    const isEscape = text[at] === escape && ['%', '_', escape].includes(text.charAt(at + 1));
    shape += !isEscape && text[at] === '%' ? '%' : '_';
    if (isEscape) at++;
  }
  return shape.slice(0, shape.lastIndexOf('_') + 1).split('%').length - 1;
}

function unquote(literal: string): string {
  return literal.slice(1, -1).replaceAll("''", "'");
}

/** BETWEEN evaluates its left side twice, so one inside another's doubles the time at each level. */
function nestingHazard(tokens: readonly string[]): string | undefined {
  let group = { hasBetween: false, isInOperand: false };
  const outer: (typeof group)[] = [];
  for (const token of tokens) {
    if (token === '(') {
      if (outer.push(group) > MAX_PARENTHESES)
        return `parentheses may nest ${MAX_PARENTHESES} levels deep at most`;
      group = { hasBetween: false, isInOperand: false };
    } else if (token === ')') {
      const { hasBetween } = group;
      group = outer.pop() ?? group;
      if (hasBetween) group.hasBetween = group.isInOperand = true;
    } else if (/^(?:AND|OR)$/i.test(token)) {
      group.isInOperand = false;
    } else if (/^BETWEEN$/i.test(token)) {
      if (group.isInOperand) return 'the left side of BETWEEN may not hold another BETWEEN';
      group.hasBetween = true;
    }
  }
  return undefined;
}
