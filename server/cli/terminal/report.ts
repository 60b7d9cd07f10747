import { escapeControls } from '../../support/terminal-text.js';
import { writeOutput } from './io.js';
import type { Flags } from '../settings/flags.js';

export interface ReportFlags extends Flags {
  json?: boolean;
}

export interface Column<Row> {
  title: string;
  /** Numbers stand at the right of their column. */
  isNumeric?: boolean;
  cell(row: Row): string | number | undefined;
}

const GAP = '  ';
const MIN_LAST_WIDTH = 20;

export function isForPeople({ json }: ReportFlags): boolean {
  return process.stdout.isTTY && !json;
}

/** Prints one outcome: a sentence on a terminal, and otherwise a line of JSON. */
export function printOutcome(flags: ReportFlags, sentence: string, json: object): Promise<void> {
  return writeOutput(`${escapeControls(isForPeople(flags) ? sentence : JSON.stringify(json))}\n`);
}

/** Prints lines of JSON as they come or, on a terminal, all of them as a table. */
export async function printRows<Row>(
  flags: ReportFlags,
  columns: readonly Column<Row>[],
  lines: AsyncIterable<string>,
): Promise<void> {
  const table = [columns.map(({ title }) => title)];
  for await (const line of lines) {
    if (!isForPeople(flags)) await writeOutput(`${escapeControls(line)}\n`);
    else table.push(cellsOf(columns, JSON.parse(line) as Row));
  }
  if (isForPeople(flags)) await writeOutput(layOut(columns, table));
}

function cellsOf<Row>(columns: readonly Column<Row>[], row: Row): string[] {
  return columns.map((column) => escapeControls(String(column.cell(row) ?? '-')));
}

/** The last column is cut to fit the terminal. */
function layOut<Row>(columns: readonly Column<Row>[], table: readonly string[][]): string {
  const widths = columns.map((_, at) =>
    table.reduce((width, row) => Math.max(width, row[at]?.length ?? 0), 0),
  );
  const start = widths.slice(0, -1).reduce((sum, width) => sum + width + GAP.length, 0);
  const room = Math.max((process.stdout.columns || Infinity) - start, MIN_LAST_WIDTH);
  const fit = (cell: string, at: number): string => {
    if (at === columns.length - 1) return cell.length > room ? `${cell.slice(0, room - 1)}…` : cell;
    return columns[at]?.isNumeric ? cell.padStart(widths[at] ?? 0) : cell.padEnd(widths[at] ?? 0);
  };
  return table.map((row) => `${row.map(fit).join(GAP).trimEnd()}\n`).join('');
}

export function messageCount(count: number): string {
  return `${count} ${count === 1 ? 'message' : 'messages'}`;
}
