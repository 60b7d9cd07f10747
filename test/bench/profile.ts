import { readFileSync } from 'node:fs';
import type { Profiler } from 'node:inspector';

const TOP = 25;

/** The functions with the most self time, as shares of the time that the process was busy. */
export function topFunctions(file: string): string[] {
  const { nodes, samples = [] }: Profiler.Profile = JSON.parse(readFileSync(file, 'utf8'));
  const frames = new Map(nodes.map(({ id, callFrame }) => [id, callFrame]));
  const hits = new Map<string, number>();
  let busy = 0;
  for (const id of samples) {
    const { functionName, url, lineNumber } = frames.get(id)!;
    if (functionName === '(idle)') continue;
    const place = url && `${url.replace(/.*\/(?=(dist|node_modules|test)\/)/, '')}:${lineNumber + 1}`;
    const label = `${functionName || '(anonymous)'} ${place}`;
    hits.set(label, (hits.get(label) ?? 0) + 1);
    busy++;
  }
  return [...hits]
    .sort(([, a], [, b]) => b - a)
    .slice(0, TOP)
    .map(([label, count]) => `${((100 * count) / busy).toFixed(1).padStart(5)}%  ${label}`);
}
