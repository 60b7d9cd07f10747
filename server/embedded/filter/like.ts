/**
 * Compiles a LIKE pattern. The parts between `%` signs have a fixed length, so the leftmost match of each is
 * always the best one, and matching never backtracks from one part to another.
 */
export function compileLike(pattern: string, escape?: string): (text: string) => boolean {
  const sources: string[] = [];
  let source = '^';
  for (let index = 0; index < pattern.length; index++) {
    const char = pattern.charAt(index);
    const next = pattern.charAt(index + 1);
    if (char === escape && ['%', '_', escape].includes(next)) {
      source += literal(next);
      index++;
    } else if (char === '%') {
      sources.push(source);
      source = '';
    } else {
      source += char === '_' ? '.' : literal(char);
    }
  }
  const parts = [...sources, `${source}$`].map((part) => new RegExp(part, 'gsu'));
  return (text) => {
    let position = 0;
    return parts.every((part) => {
      part.lastIndex = position;
      const found = part.test(text);
      position = part.lastIndex;
      return found;
    });
  };
}

/** Two escaped surrogates in a row count as one character. */
function literal(char: string): string {
  return `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`;
}
