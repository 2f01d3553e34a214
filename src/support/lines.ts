const MAX_LINE_BYTES = 8000;

/** Cuts a program's output into non-empty lines of bounded length, as byte strings. */
export class LineSplitter {
  private partial = '';

  constructor(private readonly onLine: (line: string) => void) {}

  write(chunk: Buffer): void {
    const lines = (this.partial + chunk.toString('latin1')).split(/[\r\n]+/);
    this.partial = lines.pop() ?? '';
    for (const line of lines) this.emit(line);
    if (this.partial.length >= MAX_LINE_BYTES) this.end();
  }

  end(): void {
    this.emit(this.partial);
    this.partial = '';
  }

  private emit(line: string): void {
    for (let at = 0; at < line.length; at += MAX_LINE_BYTES) this.onLine(line.slice(at, at + MAX_LINE_BYTES));
  }
}
