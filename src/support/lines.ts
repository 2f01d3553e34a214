import type { Readable } from 'node:stream';

const MAX_LINE_BYTES = 8000;
/** Between two reads of output that is being dropped. It holds a flood to some megabytes a second, and off the CPU. */
const FLOOD_PAUSE_MS = 5;

/** How much output may still be logged. */
export interface OutputShare {
  readonly isSpent: boolean;
  spend(lineBytes: number): void;
  drop(bytes: number): void;
}

/** Cuts a program's output into non-empty lines of bounded length, as byte strings. */
export class LineSplitter {
  private partial = '';

  /** Output beyond `share` is counted without being looked at, since even finding its lines would hold up other sites. */
  constructor(
    private readonly onLine: (line: string) => void,
    private readonly share: OutputShare,
  ) {}

  write(chunk: Buffer): void {
    if (this.share.isSpent) {
      this.share.drop(this.partial.length + chunk.length);
      this.partial = '';
      return;
    }
    const lines = (this.partial + chunk.toString('latin1')).split(/[\r\n]+/);
    this.partial = lines.pop() ?? '';
    // Blank lines are never logged, but they take time too.
    if (lines.length > 0 && lines.every((line) => line === '')) this.share.spend(chunk.length);
    for (const line of lines) this.emit(line);
    if (this.partial.length >= MAX_LINE_BYTES) this.end();
  }

  end(): void {
    this.emit(this.partial);
    this.partial = '';
  }

  /** Reads a stream to its end. */
  consume(output: Readable): void {
    output.on('close', () => this.end());
    output.on('data', (chunk: Buffer) => {
      this.write(chunk);
      if (!this.share.isSpent) return;
      output.pause();
      setTimeout(() => output.resume(), FLOOD_PAUSE_MS);
    });
  }

  private emit(line: string): void {
    for (let at = 0; at < line.length; at += MAX_LINE_BYTES) {
      const piece = line.slice(at, at + MAX_LINE_BYTES);
      if (this.share.isSpent) this.share.drop(piece.length + 1);
      else {
        this.share.spend(piece.length);
        this.onLine(piece);
      }
    }
  }
}
