import { figure, type Finding, median, standing } from './findings.js';
import { OURS } from './stage.js';
import { markdown, type Report } from './tables.js';

const HEADLINE_ROWS = [
  'client-send',
  'client-receive',
  'http-send',
  'http-batch-send',
  'http-receive-1',
  'http-batch-receive',
];

const twoDigits = (value: number): number => Number(value.toPrecision(2));

/** Some rows also hold corewire against parts of itself. */
const isAgainstPeer = ({ subject }: Finding): boolean => !subject.startsWith(OURS);

function comparison(finding: Finding): string {
  const peer = finding.subject.replace(/, (.*)/, ' ($1)');
  return standing(finding) === 'tie' ? `a tie with ${peer}` : `${twoDigits(median(finding.values))}x ${peer}`;
}

/** The README's figures: the main rows, and then every other loss to a peer. */
export function headline(reports: Map<string, Report>): string {
  const lines = HEADLINE_ROWS.flatMap((name) => reports.get(name) ?? []).map(({ title, findings }) => [
    title,
    figure(twoDigits(findings[0]!.rate!)),
    findings.filter(isAgainstPeer).map(comparison).join('; '),
  ]);
  const losses = [...reports]
    .filter(([name]) => !HEADLINE_ROWS.includes(name))
    .flatMap(([, { title, findings }]) => {
      const lost = findings.filter((finding) => standing(finding) === 'slower' && isAgainstPeer(finding));
      return lost.length > 0 ? `- ${title}: ${lost.map(comparison).join('; ')}` : [];
    });
  const table = markdown([['Work', 'Messages a second', 'Against'], ...lines]);
  if (losses.length === 0) return table;
  return [
    table,
    'Of the other work that is measured, corewire is slower than a peer at this:',
    losses.join('\n'),
  ].join('\n\n');
}
