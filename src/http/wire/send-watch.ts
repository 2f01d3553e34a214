/** Tells when a client has stopped reading. */
export class SendWatch {
  private stalledMs = 0;
  private lastSent = -1;

  /** To be called for each stretch of time in which output was waiting, with the total that has left. */
  isStalled(elapsedMs: number, sent: number, limitMs: number): boolean {
    this.stalledMs = sent === this.lastSent ? this.stalledMs + elapsedMs : 0;
    this.lastSent = sent;
    return this.stalledMs > limitMs;
  }
}
