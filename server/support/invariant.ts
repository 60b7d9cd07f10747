/** For what only a fault in this code can break. It stops at the cause, before messages come to harm. */
export function invariant(holds: boolean, what: string): void {
  if (!holds) throw new Error(`An invariant of corewire is broken: ${what}`);
}
