const STEPS: Partial<Record<string, number>> = { j: 1, k: -1, ArrowDown: 1, ArrowUp: -1 };

/** `/` goes to the search or filter field, j and k (or arrows, once on a row) move by rows, and x selects one. */
export function onShortcut(event: KeyboardEvent): void {
  const { key } = event;
  const target = event.target as HTMLElement;
  if (event.ctrlKey || event.metaKey || event.altKey || target.closest('dialog')) return;
  const isTyping = target.matches('input:not([type=checkbox]), textarea, select');
  const leavesSearch = key === 'ArrowDown' && target.matches('[type=search]');
  if (isTyping && !leavesSearch) return;
  const rows = [...document.querySelectorAll('[data-row]')];
  const row = target.closest('[data-row]');
  const step = STEPS[key];
  if (key === '/') document.querySelector<HTMLElement>('[type=search]')?.focus();
  else if (key === 'x' && row) row.querySelector<HTMLElement>('[type=checkbox]')?.click();
  else if (step && (row || leavesSearch || !key.startsWith('Arrow')))
    rows[row ? rows.indexOf(row) + step : 0]?.querySelector<HTMLElement>('a, button')?.focus();
  else return;
  event.preventDefault();
}
