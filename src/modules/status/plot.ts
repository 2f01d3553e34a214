import { HISTORY_MS, SAMPLE_EVERY_MS } from './history.ts';
import type { HistorySample } from './report.ts';

const WIDTH = HISTORY_MS / SAMPLE_EVERY_MS;
const HEIGHT = 100;

type Series = [title: string, unit: string, value: (sample: HistorySample) => number | null];

const SERIES: Series[] = [
  ['Requests', 'a second', (sample) => sample.requestsPerSecond],
  ['Mean time to answer', 'ms', (sample) => sample.meanDurationMs],
  ['Waiting for a process', 'requests', (sample) => sample.waiting],
];

/** One bar for each sample, the newest at the right, on a scale from 0 to the peak. */
function plot([title, unit, amountIn]: Series, history: readonly HistorySample[]): string {
  const amounts = history.map((sample) => amountIn(sample) ?? 0);
  const peak = Math.max(0, ...amounts);
  const bars = amounts.map((amount, at) =>
    amount > 0 ? `M${WIDTH - amounts.length + at + 0.5} ${HEIGHT}v-${Math.ceil((HEIGHT * amount) / peak)}` : '',
  );
  const caption = `${title}: peak ${peak} ${unit}`;
  const frame = `viewBox="0 0 ${WIDTH} ${HEIGHT}" preserveAspectRatio="none" role="img" aria-label="${caption}"`;
  return `<figure><figcaption>${caption}</figcaption><svg ${frame}><path d="${bars.join('')}"/></svg></figure>`;
}

export function formatPlots(history: readonly HistorySample[]): string {
  return `<div class="plots">${SERIES.map((series) => plot(series, history)).join('\n')}</div>`;
}
