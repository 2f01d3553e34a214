export interface ScoreRules {
  perSpawn: number;
  perExit: number;
  decayPerSecond: number;
  limit: number;
  /** Set unless the config has a score directive: replacing a process that retired in good health costs nothing. */
  forgivesHealthyExits: boolean;
}

/** Whatever the score directives say, starts slow down after this many processes in a row have died young. */
const TOLERATED_EARLY_DEATHS = 5;
const FIRST_BACKOFF_MS = 50;
const LONGEST_BACKOFF_MS = 1000;
/** This long without an exit, and the application is taken to be mended. */
const CRASH_LOOP_MEMORY_MS = 5000;

/** Throttles the starts of one class. */
export class SpawnScore {
  private value = 0;
  private updatedAt = 0;
  private freeStarts = 0;
  private earlyDeaths = 0;
  private lastExitAt = 0;
  private notBefore = 0;

  at(now: number, rules: ScoreRules): number {
    return Math.max(0, this.value - ((now - this.updatedAt) / 1000) * rules.decayPerSecond);
  }

  /** Milliseconds until a start is allowed; 0 for now. */
  delay(now: number, rules: ScoreRules): number {
    const excess = this.freeStarts > 0 ? 0 : this.at(now, rules) - rules.limit;
    return Math.max(0, this.notBefore - now, excess > 0 ? (excess / Math.max(0, rules.decayPerSecond)) * 1000 : 0);
  }

  noteStart(now: number, rules: ScoreRules): void {
    if (this.freeStarts > 0) this.freeStarts--;
    else this.add(rules.perSpawn, now, rules);
    if (now - this.lastExitAt < CRASH_LOOP_MEMORY_MS) this.backOff(now);
  }

  noteExit(now: number, rules: ScoreRules, exit: { isHealthy: boolean; served: number }): void {
    if (exit.isHealthy && rules.forgivesHealthyExits) this.freeStarts++;
    else this.add(rules.perExit, now, rules);
    this.earlyDeaths = exit.isHealthy || exit.served > 1 ? 0 : this.earlyDeaths + 1;
    this.lastExitAt = now;
    this.backOff(now);
  }

  pause(now: number, milliseconds: number): void {
    this.notBefore = now + milliseconds;
  }

  private backOff(now: number): void {
    const excess = this.earlyDeaths - TOLERATED_EARLY_DEATHS;
    if (excess > 0) this.pause(now, Math.min(LONGEST_BACKOFF_MS, FIRST_BACKOFF_MS * 2 ** excess));
  }

  private add(points: number, now: number, rules: ScoreRules): void {
    this.value = Math.max(0, this.at(now, rules) + points);
    this.updatedAt = now;
  }
}
