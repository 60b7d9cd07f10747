/** The end of a program's output: at least the last `limit` characters, and at most twice as many. */
export function withTail(log: string, more: string, limit: number): string {
  // Cutting copies the whole log, so it is done rarely.
  return log.length + more.length > 2 * limit ? (log + more).slice(-limit) : log + more;
}
