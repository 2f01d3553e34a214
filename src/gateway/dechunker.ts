import { MalformedReply } from './reply-head.ts';

const MAX_SIZE_LINE_BYTES = 256;
const SIZE_LINE = /^([\da-f]{1,12})[ \t]*(?:;[^\n]*)?\r?\n/i;
const START_OF_SIZE_LINE = /^[\da-f]{0,12}[ \t]*(?:;[^\n]*)?\r?$/i;

/**
 * For a reply that says `Transfer-Encoding: chunked`. Apache passes such a body on as it is, so some programs do
 * chunk it; others only copy the header from elsewhere. The first bytes tell which.
 */
export class Dechunker {
  private state: 'undecided' | 'plain' | 'size' | 'data' | 'done' = 'undecided';
  private line = '';
  private left = 0;

  constructor(private readonly emit: (chunk: Buffer) => void) {}

  /** Throws `MalformedReply`. */
  write(input: Buffer): void {
    for (let rest = input; rest.length > 0 && this.state !== 'done'; ) {
      if (this.state === 'plain') {
        this.emit(rest);
        return;
      }
      rest = this.state === 'data' ? this.readData(rest) : this.readSizeLine(rest);
    }
  }

  /** Throws `MalformedReply` if the last chunk has not come. */
  end(): void {
    if (this.state === 'undecided') this.emit(Buffer.from(this.line, 'latin1'));
    else if (this.state === 'size' || this.state === 'data') throw new MalformedReply('ended its chunked body early');
  }

  private readData(input: Buffer): Buffer {
    const data = input.subarray(0, this.left);
    this.left -= data.length;
    if (this.left === 0) this.state = 'size';
    this.emit(data);
    return input.subarray(data.length);
  }

  private readSizeLine(input: Buffer): Buffer {
    const end = input.subarray(0, MAX_SIZE_LINE_BYTES).indexOf('\n') + 1 || Math.min(input.length, MAX_SIZE_LINE_BYTES);
    this.line += input.toString('latin1', 0, end);
    const size = SIZE_LINE.exec(this.line)?.[1];
    if (size !== undefined) {
      this.left = Number.parseInt(size, 16);
      this.state = this.left === 0 ? 'done' : 'data';
    } else if (START_OF_SIZE_LINE.test(this.line) && this.line.length < MAX_SIZE_LINE_BYTES) return input.subarray(end);
    else if (this.state === 'undecided') {
      this.state = 'plain';
      this.emit(Buffer.from(this.line, 'latin1'));
    } else if (!/^\r?\n$/.test(this.line)) throw new MalformedReply('broke the framing of its chunked body');
    this.line = '';
    return input.subarray(end);
  }
}
