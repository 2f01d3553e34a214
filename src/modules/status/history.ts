import type { HistorySample, Totals } from './report.ts';

export const SAMPLE_EVERY_MS = 5000;
export const HISTORY_MS = 600_000;

/** The last minutes' rate, latency and queue. */
export class History {
  readonly samples: HistorySample[] = [];
  private last: Pick<Totals, 'requests' | 'durationMs'> & { time: number };

  constructor(startedAt: number) {
    this.last = { time: startedAt, requests: 0, durationMs: 0 };
  }

  add(time: number, { requests, durationMs }: Pick<Totals, 'requests' | 'durationMs'>, waiting: number): void {
    const { last, samples } = this;
    const ended = requests - last.requests;
    const tenths = (value: number): number => Math.round(value * 10) / 10;
    samples.push({
      time,
      requestsPerSecond: tenths((ended * 1000) / Math.max(1, time - last.time)),
      meanDurationMs: ended > 0 ? tenths((durationMs - last.durationMs) / ended) : null,
      waiting,
    });
    if (samples.length > HISTORY_MS / SAMPLE_EVERY_MS) samples.shift();
    this.last = { time, requests, durationMs };
  }
}
