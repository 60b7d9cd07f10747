import { column, figure, type Finding, median, type Outcome, type Row, verdict } from './findings.js';

export type Report = Outcome & { row: Row };

/** A header, and then the lines. */
export type Table = string[][];

const withUnit = (value: number, unit: string): string =>
  figure(value) + (/^[x%]/.test(unit) ? unit : ` ${unit}`);

function targetOf({ target, unit }: Finding): string {
  if (!target) return '';
  if ('under' in target) return `under ${withUnit(target.under, unit)}`;
  return 'above' in target
    ? `above ${withUnit(target.above, unit)}`
    : `at least ${withUnit(target.atLeast, unit)}`;
}

export function findingsTable(reports: Report[]): Table {
  const lines = reports.flatMap(({ row, findings }) =>
    findings.map((finding) => [
      row.title,
      finding.subject,
      withUnit(median(finding.values), finding.unit),
      `${figure(Math.min(...finding.values))} to ${figure(Math.max(...finding.values))}`,
      targetOf(finding),
      verdict(finding),
      finding.basis ?? '',
    ]),
  );
  return [['Work', 'Peer or measure', 'Median', 'Spread', 'Target', 'Verdict', 'Figures'], ...lines];
}

export function cpuTable(reports: Report[]): Table {
  const lines = reports.flatMap(({ row, results = new Map() }) =>
    [...results.keys()].map((name) => [
      row.title,
      name,
      ...['rate', 'ownCpu', 'brokerCpu'].map((key) => figure(median(column(results, name, key)))),
    ]),
  );
  return [['Work', 'Contender', 'Messages a second', 'Own CPU, µs', 'Broker CPU, µs'], ...lines];
}

/** Aligned, so that it also reads well in a terminal. */
export function markdown([header = [], ...lines]: Table): string {
  const widths = header.map((title, index) =>
    Math.max(title.length, ...lines.map((line) => line[index]!.length)),
  );
  return [header, widths.map((width) => '-'.repeat(width)), ...lines]
    .map((cells) => `| ${cells.map((cell, index) => cell.padEnd(widths[index]!)).join(' | ')} |`)
    .join('\n');
}
