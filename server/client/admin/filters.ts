/** `text` as a string literal of the broker's filter language, in which only the quote is special. */
export function filterLiteral(text: string): string {
  return `'${text.replaceAll("'", "''")}'`;
}

/**
 * Narrows a caller's filter by a condition of ours. The broker must have accepted the filter on its own, or it
 * could close the parenthesis. The line break ends a comment.
 */
export function narrowed(filter: string, condition: string): string {
  return filter.trim() === '' ? condition : `${condition} AND (${filter}\n)`;
}
