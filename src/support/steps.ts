import type { MaybePromise } from './maybe-async.ts';
import { inNextTurn, isTurnOver, markBusy, startClock } from './turns.ts';

/** Work that yields wherever it may be interrupted. */
export type Steps<T> = Generator<void, T, void>;

export function finish<T>(steps: Steps<T>): T {
  for (;;) {
    const step = steps.next();
    if (step.done) return step.value;
  }
}

/** Work that is done once, for all who ask. A failure is kept like a result. */
export class Job<T> {
  private outcome: { value: T } | { error: unknown } | undefined;
  private promised: Promise<T> | undefined;

  constructor(private readonly steps: Steps<T>) {}

  /** Gives a promise only when the work outlasts the site's turn. */
  inTurns(site: string): MaybePromise<T> {
    if (this.outcome) return this.atOnce();
    if (this.promised) return this.promised;
    const result = this.advance(site);
    if (result instanceof Promise) this.promised = result;
    return result;
  }

  /** `beforeStep` may throw, which leaves the rest of the work to whoever asks next. */
  atOnce(beforeStep?: () => void): T {
    while (!this.outcome) {
      beforeStep?.();
      this.step();
    }
    if ('error' in this.outcome) throw this.outcome.error;
    return this.outcome.value;
  }

  private advance(site: string): MaybePromise<T> {
    startClock();
    do this.step();
    while (!this.outcome && !isTurnOver());
    if (this.outcome) return this.atOnce();
    markBusy(site);
    return inNextTurn(site, () => this.advance(site));
  }

  private step(): void {
    if (this.outcome) return;
    try {
      const step = this.steps.next();
      if (step.done) this.outcome = { value: step.value };
    } catch (error) {
      this.outcome = { error };
    }
  }
}
