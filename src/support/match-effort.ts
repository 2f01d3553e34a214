let wasCostly = false;

/** A match has taken, or may have taken, far longer than the usual fraction of a microsecond. */
export function noteCostlyMatch(): void {
  wasCostly = true;
}

/** Whether there has been one since the last call: only then is it worth reading the clock after a single rule. */
export function takeCostlyMatch(): boolean {
  if (!wasCostly) return false;
  wasCostly = false;
  return true;
}
