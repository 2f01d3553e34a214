import type { ReadAllowance } from '../core-settings.ts';
import type { Refusal } from '../exchange.ts';

export const tooSlow = (part: 'headers' | 'body'): Refusal => ({
  status: 408,
  reason: `the ${part} took longer than RequestReadTimeout or Timeout allows`,
});

/** Follows one stage of reading a request, and tells when the client has been too slow. */
export class ReadDeadline {
  private waitedMs = 0;
  private silentMs = 0;
  private lastBytes: number;

  constructor(
    private readonly startBytes: number,
    private readonly allowance: ReadAllowance | undefined,
    private readonly silenceLimitMs: number,
  ) {
    this.lastBytes = startBytes;
  }

  /** To be called for each stretch of time spent waiting for the client, with the total that it has sent. */
  isExceeded(elapsedMs: number, bytes: number): boolean {
    this.waitedMs += elapsedMs;
    this.silentMs = bytes === this.lastBytes ? this.silentMs + elapsedMs : 0;
    this.lastBytes = bytes;
    if (this.silentMs > this.silenceLimitMs) return true;
    if (!this.allowance) return false;
    const { initialMs, maxMs, minRate } = this.allowance;
    const earnedMs = minRate > 0 ? ((bytes - this.startBytes) / minRate) * 1000 : 0;
    return this.waitedMs > Math.min(initialMs + earnedMs, maxMs);
  }
}
