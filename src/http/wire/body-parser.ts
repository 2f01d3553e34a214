import { readText } from '../../support/bytes.ts';
import type { Refusal } from '../exchange.ts';
import type { HeadLimits } from '../head-limits.ts';
import { endOfFieldLine, TOKEN } from './syntax.ts';

const LINE_FEED = 10;
const QUOTED = '"(?:[\\t !#-[\\]-~\\x80-\\xff]|\\\\[\\t -~\\x80-\\xff])*"';
const EXTENSION = `[\\t ]*;[\\t ]*${TOKEN}(?:[\\t ]*=[\\t ]*(?:${TOKEN}|${QUOTED}))?`;
/** RFC 9112, 7.1. Like Apache it also takes blanks at the end, with which some clients pad the size. */
const SIZE_LINE = new RegExp(`^[\\da-fA-F]+(?:${EXTENSION})*[\\t ]*\\r\\n$`);
/** None may be a trailer (RFC 9110, 6.5.1), and some parsers would obey it there. */
const FRAMING_FIELD = /^(?:content-length|transfer-encoding|connection):/i;
const MAX_SIZE_LINE_BYTES = 4096;
/** No limit on the body counts extensions and padding. So they may outweigh the data by only this much. */
const MAX_PADDING_BYTES = 16 * 1024;
const UNPADDED_SIZE_LINE_BYTES = 18;

const malformed = (reason: string): Refusal => ({ status: 400, reason });

/** Finds the data and the end of one HTTP/1 request's body. The input may be cut anywhere. Trailers are checked and dropped. */
export class BodyParser {
  state: 'size' | 'data' | 'end-of-data' | 'trailers' | 'done';
  refusal: Refusal | undefined;
  /** Of the body, or of the current chunk. */
  private bytesLeft: number;
  private line = '';
  private paddingLeft = MAX_PADDING_BYTES;
  private trailerCount = 0;
  private trailerBytes = 0;

  constructor(
    private readonly framing: number | 'chunked',
    private readonly limits: HeadLimits,
    private readonly sink: { push(data: Buffer): void },
  ) {
    this.state = framing === 'chunked' ? 'size' : 'data';
    this.bytesLeft = framing === 'chunked' ? 0 : framing;
  }

  /**
   * Gives where it stopped: at the end of the body, or else of the input. The chunks of one input are moved together
   * within it, so that the sink gets one piece however small they are.
   */
  read(input: Buffer, start: number): number {
    let at = start;
    let dataStart = start;
    let dataEnd = start;
    while (at < input.length && this.state !== 'done') {
      if (this.state !== 'data') {
        at = this.readLine(input, at);
        continue;
      }
      const length = Math.min(this.bytesLeft, input.length - at);
      if (dataEnd === dataStart) dataStart = dataEnd = at;
      else input.copyWithin(dataEnd, at, at + length);
      dataEnd += length;
      at += length;
      this.bytesLeft -= length;
      this.paddingLeft += length;
      if (this.bytesLeft === 0) this.state = this.framing === 'chunked' ? 'end-of-data' : 'done';
    }
    if (dataEnd > dataStart) this.sink.push(input.subarray(dataStart, dataEnd));
    return at;
  }

  private readLine(input: Buffer, start: number): number {
    const lineFeed = input.indexOf(LINE_FEED, start);
    const end = lineFeed < 0 ? input.length : lineFeed + 1;
    const line = this.line + readText(input, start, end);
    this.line = lineFeed < 0 ? line : '';
    this.refusal = this.checkLength(line) ?? (lineFeed < 0 ? undefined : this.takeLine(line));
    if (this.refusal) this.state = 'done';
    return end;
  }

  private checkLength(line: string): Refusal | undefined {
    if (this.state === 'trailers')
      return this.limits.allowsField(line.length - 2) ? undefined : this.limits.refuseField('after the body');
    if (this.state === 'end-of-data')
      return '\r\n'.startsWith(line) ? undefined : malformed('a chunk is not followed by CRLF');
    if (line.length <= MAX_SIZE_LINE_BYTES) return undefined;
    return malformed(`the size line of a chunk is longer than ${MAX_SIZE_LINE_BYTES} bytes`);
  }

  private takeLine(line: string): Refusal | undefined {
    if (this.state === 'size') return this.takeSize(line);
    if (this.state === 'end-of-data') this.state = 'size';
    else if (line === '\r\n') this.state = 'done';
    else return this.takeTrailer(line);
    return undefined;
  }

  private takeSize(line: string): Refusal | undefined {
    this.bytesLeft = Number.parseInt(line, 16);
    if (!SIZE_LINE.test(line) || !Number.isSafeInteger(this.bytesLeft))
      return malformed('the size line of a chunk is malformed');
    this.paddingLeft -= Math.max(0, line.length - UNPADDED_SIZE_LINE_BYTES);
    if (this.paddingLeft < 0) return malformed(`chunk extensions outweigh the data by over ${MAX_PADDING_BYTES} bytes`);
    this.state = this.bytesLeft === 0 ? 'trailers' : 'data';
    return undefined;
  }

  private takeTrailer(line: string): Refusal | undefined {
    if (endOfFieldLine(line, 0) === 0 || FRAMING_FIELD.test(line)) return malformed('a trailer is malformed');
    this.trailerBytes += line.length;
    return this.limits.checkFieldCount(++this.trailerCount) ?? this.limits.checkHeadSize(this.trailerBytes);
  }
}
