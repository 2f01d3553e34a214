import { performance } from 'node:perf_hooks';

export interface Timer {
  cancel(): void;
}

export interface Clock {
  /** Milliseconds on a monotonic scale that all processes of the machine share. */
  now(): number;
  after(milliseconds: number, action: () => void): Timer;
}

const ORIGIN = Number(process.hrtime.bigint() / 1000n) / 1000 - performance.now();
/** Node fires a longer timer at once. */
export const LONGEST_TIMER_MS = 2 ** 31 - 1;

export const systemClock: Clock = {
  now: () => ORIGIN + performance.now(),
  after(milliseconds, action) {
    const timeout = setTimeout(action, Math.min(milliseconds, LONGEST_TIMER_MS));
    return { cancel: () => clearTimeout(timeout) };
  },
};
