import type { VNode } from 'preact';
import { clockTime, rate } from './format.js';
import { GAP_MS } from './samples.js';
import type { Sample } from './samples.js';

type Measure = 'depth' | 'inRate' | 'outRate';
type Point = [x: number, y: number];

const SHORTEST_SPAN_MS = 30_000;
const SPARKLINE_SPAN_MS = 60_000;
const LABELS = { depth: 'Messages', inRate: 'In', outRate: 'Out' };

interface PlotProps {
  samples: Sample[];
  measures: Measure[];
}

export function Chart({ title, samples, measures }: PlotProps & { title: string }): VNode {
  const end = samples.at(-1)?.at ?? Date.now();
  const span = Math.max(end - (samples[0]?.at ?? end), SHORTEST_SPAN_MS);
  const top = roundedUp(highest({ samples, measures }));
  return (
    <figure class="chart panel">
      <figcaption>
        <h2>{title}</h2>
        {measures.length > 1 && measures.map((each) => <span class={`legend ${each}`}>{LABELS[each]}</span>)}
      </figcaption>
      <div class="axis y">
        {[top, top / 2, 0].map((value) => (
          <span>{rate(value)}</span>
        ))}
      </div>
      <Plot {...{ samples, measures, span, top }} label={title} />
      <div class="axis x">
        {[1, 0.5, 0].map((part) => (
          <span>{clockTime(end - span * part)}</span>
        ))}
      </div>
    </figure>
  );
}

export function Sparkline({ samples: all }: { samples: Sample[] }): VNode {
  const end = all.at(-1)?.at ?? 0;
  const plot: PlotProps = {
    samples: all.filter(({ at }) => at >= end - SPARKLINE_SPAN_MS),
    measures: ['depth'],
  };
  return <Plot {...plot} span={SPARKLINE_SPAN_MS} top={highest(plot)} label="Depth over the last minute" />;
}

function Plot({
  samples,
  measures,
  span,
  top,
  label,
}: PlotProps & { span: number; top: number; label: string }): VNode {
  const end = samples.at(-1)?.at ?? 0;
  const runsOf = (measure: Measure): Point[][] => {
    const runs: Point[][] = [];
    let before = -Infinity;
    for (const { at, [measure]: value } of samples) {
      if (value === undefined) continue;
      if (at - before > GAP_MS) runs.push([]);
      runs.at(-1)?.push([100 - ((end - at) / span) * 100, 100 - (value / top) * 100]);
      before = at;
    }
    return runs;
  };
  return (
    <svg viewBox="0 0 100 100" preserveAspectRatio="none" role="img" aria-label={label}>
      <path class="grid" d="M0 0H100M0 50H100M0 100H100" />
      {measures.flatMap((measure) =>
        runsOf(measure).map((run) => (
          <g class={measure}>
            <path class="area" d={`M${run.join('L')}V100H${run[0]?.[0] ?? 0}Z`} />
            <path class="line" d={`M${run.join('L')}h0`} />
          </g>
        )),
      )}
    </svg>
  );
}

function highest({ samples, measures }: PlotProps): number {
  return Math.max(1, ...samples.flatMap((sample) => measures.map((measure) => sample[measure] ?? 0)));
}

/** The next round number whose half is round too. */
function roundedUp(value: number): number {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * ([2, 4, 6, 8].find((step) => step * power >= value) ?? 10);
}
