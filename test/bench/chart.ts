import { figure, median, standing } from './findings.js';
import type { Report } from './tables.js';

const WIDTH = 1040;
const PLOT = { left: 600, right: 960, top: 56 };
const LINE_HEIGHT = 26;
// The chart has a background of its own, since a page's theme need not be the system's.
const STYLE = `
svg { --paper: #fff; --ink: #1f2328; --faint: #59636e; --grid: #d1d9e0; --faster: #54aeff; --tie: #afb8c1; --slower: #fb8f44 }
@media (prefers-color-scheme: dark) {
  svg { --paper: #0d1117; --ink: #f0f6fc; --faint: #9198a1; --grid: #3d444d; --faster: #1f6feb; --tie: #656c76; --slower: #bd561d }
}
text { font: 13px system-ui, sans-serif; fill: var(--ink) }
.faint { fill: var(--faint) } .paper { fill: var(--paper) }
.faster { fill: var(--faster) } .tie { fill: var(--tie) } .slower { fill: var(--slower) }
line { stroke: var(--ink) } .grid { stroke: var(--grid) }
`;

/** Every ratio as a bar from 1x, on a scale where half and double are equally far. */
export function ratioChart(reports: Report[]): string {
  const ratios = reports.flatMap(({ title, findings }) =>
    findings
      .filter(({ unit }) => unit === 'x')
      .map((finding, index) => ({ title: index === 0 ? title : '', finding })),
  );
  const exponents = ratios.flatMap(({ finding }) => finding.values).map(Math.log2);
  const [low, high] = [Math.floor(Math.min(-1, ...exponents)), Math.ceil(Math.max(1, ...exponents))];
  const x = (ratio: number): number =>
    Math.round(PLOT.left + ((Math.log2(ratio) - low) / (high - low)) * (PLOT.right - PLOT.left));
  const bottom = PLOT.top + ratios.length * LINE_HEIGHT;

  const grid = Array.from({ length: high - low + 1 }, (_, index) => 2 ** (low + index)).flatMap((tick) => [
    `<line ${tick === 1 ? '' : 'class="grid" '}x1="${x(tick)}" x2="${x(tick)}" y1="${PLOT.top}" y2="${bottom}"/>`,
    `<text class="faint" x="${x(tick)}" y="${bottom + 18}" text-anchor="middle">${tick < 1 ? `1/${1 / tick}` : tick}x</text>`,
  ]);
  const bars = ratios.flatMap(({ title, finding }, index) => {
    const y = PLOT.top + (index + 0.5) * LINE_HEIGHT;
    const { values, subject } = finding;
    const middle = median(values);
    return [
      `<text x="16" y="${y + 4}">${title}</text>`,
      `<text class="faint" x="${PLOT.left - 12}" y="${y + 4}" text-anchor="end">${subject}</text>`,
      `<rect class="${standing(finding)}" x="${x(Math.min(1, middle))}" y="${y - 7}" width="${Math.abs(x(middle) - x(1))}" height="14"/>`,
      `<line x1="${x(Math.min(...values))}" x2="${x(Math.max(...values))}" y1="${y}" y2="${y}"/>`,
      `<text x="${WIDTH - 16}" y="${y + 4}" text-anchor="end">${figure(middle)}x</text>`,
    ];
  });
  const height = bottom + 32;
  const title = "corewire's speed as a multiple of each peer's";
  const parts = [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${height}" viewBox="0 0 ${WIDTH} ${height}" role="img">`,
    `<title>${title}</title><style>${STYLE}</style>`,
    `<rect class="paper" width="${WIDTH}" height="${height}" rx="6"/>`,
    `<text x="16" y="24" style="font-weight: 600">${title}</text>`,
    '<text class="faint" x="16" y="43">A bar is the median: blue is faster, grey a tie and orange slower. Its line is the range of the rounds.</text>',
    ...grid,
    ...bars,
    '</svg>',
  ];
  return `${parts.join('\n')}\n`;
}
