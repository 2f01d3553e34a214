const REDRAW_MS = 100;
const LOG_EVERY_MS = 5000;

/** On standard error: one line that is redrawn on a terminal, and a line now and then elsewhere. */
export class Progress {
  private done = 0;
  private different = 0;
  private shownAt = performance.now();

  constructor(private readonly total: number) {}

  advance(isDifferent: boolean): void {
    this.done++;
    if (isDifferent) this.different++;
    const { isTTY } = process.stderr;
    if (this.done < this.total && performance.now() - this.shownAt < (isTTY ? REDRAW_MS : LOG_EVERY_MS)) return;
    this.shownAt = performance.now();
    const text = `compared ${this.done}/${this.total}, ${this.different} different`;
    process.stderr.write(isTTY ? `\r${text}` : `${text}\n`);
  }

  end(): void {
    if (process.stderr.isTTY) process.stderr.write('\r\x1b[K');
  }
}
