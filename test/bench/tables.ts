import {
  column,
  figure,
  type Finding,
  median,
  type Outcome,
  type Row,
  standing,
  verdict,
} from './findings.js';

/** A row's figures, as results.json keeps them. */
export interface Report {
  title: string;
  findings: Finding[];
  /** Each contender's median rate, and its own and the broker's CPU time for a message in µs. */
  costs: [name: string, rate: number, ownCpu: number, brokerCpu: number][];
}

export function reportOf({ title }: Row, { findings, results = new Map() }: Outcome): Report {
  const costs = [...results.keys()].map((name): Report['costs'][number] => {
    const of = (key: string): number => median(column(results, name, key));
    return [name, of('rate'), of('ownCpu'), of('brokerCpu')];
  });
  return { title, findings, costs };
}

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

export function findingsTable(reports: Report[], { withTargets = false } = {}): Table {
  const lines = reports.flatMap(({ title, findings }) =>
    findings.map((finding) => [
      title,
      finding.subject,
      withUnit(median(finding.values), finding.unit),
      `${figure(Math.min(...finding.values))} to ${figure(Math.max(...finding.values))}`,
      standing(finding),
      finding.basis ?? '',
      ...(withTargets ? [targetOf(finding), verdict(finding)] : []),
    ]),
  );
  const header = ['Work', 'Peer or measure', 'Median', 'Range', 'Result', 'Figures'];
  return [withTargets ? [...header, 'Target', 'Verdict'] : header, ...lines];
}

export function cpuTable(reports: Report[]): Table {
  const lines = reports.flatMap(({ title, costs }) =>
    costs.map(([name, ...figures]) => [title, name, ...figures.map(figure)]),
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
