import { readText } from '../../support/bytes.ts';
import type { Refusal } from '../exchange.ts';
import type { HeadLimits } from '../head-limits.ts';
import { keyOf } from '../table.ts';
import { endOfFieldLine, isToken, TOKEN, withoutBlanks } from './syntax.ts';

const REQUEST_LINE = new RegExp(`${TOKEN} [!-~\\x80-\\xff]+ HTTP/[1-9]\\.\\d\\r\\n`, 'y');
const CRLF_LENGTH = 2;
const PROTOCOL_LENGTH = 'HTTP/1.1'.length;
/** Input is turned into text this much at a time, so that little of a body or of the next request is. */
const WINDOW_BYTES = 4096;
/** Before a request line (RFC 9112, 2.2). As many as Apache skips. */
const MAX_EMPTY_LINES = 10;
const MAX_LOGGED_LINE_BYTES = 200;
const CLOSE = /(?:^|,)[\t ]*close[\t ]*(?:,|$)/i;
const KEEP_ALIVE = /(?:^|,)[\t ]*keep-alive[\t ]*(?:,|$)/i;
const TRAILING_TAB = /\t *\r/;

/** Four headers steer the connection. The lengths of their names rule out most others cheaply. */
const maySteer = ({ length }: string): boolean => length === 6 || length === 10 || length === 14 || length === 17;

const malformed = (reason: string): Refusal => ({ status: 400, reason });
const BAD_REQUEST_LINE = malformed('the request line is not a method, a URL and an HTTP version, ended by CRLF');

function describeBadField(line: string): string {
  if (!line.endsWith('\r\n')) return 'a header line ends without a carriage return';
  if (line[0] === ' ' || line[0] === '\t') return 'a header is folded over two lines';
  const colon = line.indexOf(':');
  if (colon < 0 || !isToken(line.slice(0, colon))) return 'a header line does not start with a name and a colon';
  return `the value of the header ${line.slice(0, Math.min(colon, 80))} holds a control character`;
}

/**
 * Reads the head of one HTTP/1 request, strictly by RFC 9112, and holds the result. The input may be cut anywhere, and
 * each limit acts as soon as it is passed. A refused head keeps what was read before the fault, for the logs.
 */
export class HeadParser {
  state: 'request-line' | 'fields' | 'done' = 'request-line';
  refusal: Refusal | undefined;
  method = '-';
  target = '';
  protocol = 'HTTP/1.0';
  /** The start of a request line that could not be read. */
  unreadLine: string | undefined;
  readonly rawHeaders: string[] = [];
  /** How the body is framed: by a length, which is 0 without a body, or in chunks. */
  bodyLength: number | 'chunked' = 0;
  wantsKeepAlive = false;
  expectsContinue = false;
  byteCount = 0;

  private partialLine = '';
  private emptyLines = 0;
  private hasLength = false;
  private connectionOptions = '';

  constructor(private readonly limits: HeadLimits) {}

  /** Empty lines, which some clients send after a body, are not the start of a request. */
  get hasBegun(): boolean {
    return this.state !== 'request-line' || (this.partialLine !== '' && this.partialLine !== '\r');
  }

  /** Gives where it stopped: at the end of the head, or else of the input. */
  read(input: Buffer, start: number): number {
    let at = start;
    while (at < input.length && this.state !== 'done') {
      const used = this.readWindow(readText(input, at, Math.min(input.length, at + WINDOW_BYTES)));
      at += used;
      this.byteCount += used;
      const refusal = this.refusal ? undefined : this.limits.checkHeadSize(this.byteCount);
      if (refusal) this.refuse(refusal);
    }
    return at;
  }

  refuse(refusal: Refusal): void {
    if (this.state === 'request-line') this.unreadLine ??= this.partialLine.slice(0, MAX_LOGGED_LINE_BYTES);
    this.state = 'done';
    this.refusal = refusal;
    this.bodyLength = 0;
    this.wantsKeepAlive = false;
    this.expectsContinue = false;
  }

  private readWindow(window: string): number {
    const carried = this.partialLine.length;
    // Without this a line that trickles in would be scanned again for each byte.
    if (carried > 0 && !window.includes('\n')) {
      this.keepPartialLine(this.partialLine + window);
      return window.length;
    }
    const text = this.partialLine + window;
    this.partialLine = '';
    let at = 0;
    while (at < text.length && this.state !== 'done')
      at = this.state === 'fields' ? this.readField(text, at) : this.readRequestLine(text, at);
    return at - carried;
  }

  private readRequestLine(text: string, start: number): number {
    REQUEST_LINE.lastIndex = start;
    if (!REQUEST_LINE.test(text)) {
      if (text.startsWith('\r\n', start) && ++this.emptyLines <= MAX_EMPTY_LINES) return start + CRLF_LENGTH;
      return this.readUnmatched(text, start);
    }
    const end = REQUEST_LINE.lastIndex - CRLF_LENGTH;
    const refusal = this.limits.checkRequestLine(end - start);
    if (refusal) return this.readUnmatched(text, start);
    const space = text.indexOf(' ', start);
    // The literals compare by address, wherever they are compared later.
    this.method = text.startsWith('GET ', start) ? 'GET' : text.slice(start, space);
    this.target = text.slice(space + 1, end - PROTOCOL_LENGTH - 1);
    this.protocol = text.startsWith('1.1', end - 3) ? 'HTTP/1.1' : text.slice(end - PROTOCOL_LENGTH, end);
    this.state = 'fields';
    return end + CRLF_LENGTH;
  }

  private readField(text: string, start: number): number {
    if (text.startsWith('\r\n', start)) {
      this.finish();
      return start + CRLF_LENGTH;
    }
    const next = endOfFieldLine(text, start);
    if (next === 0 || !this.limits.allowsField(next - CRLF_LENGTH - start)) return this.readUnmatched(text, start);
    const colon = text.indexOf(':', start);
    const name = text.slice(start, colon);
    const value = withoutBlanks(text, colon + 1, next - CRLF_LENGTH);
    const refusal =
      this.limits.checkFieldCount(this.rawHeaders.push(name, value) / 2) ??
      (maySteer(name) ? this.noteField(keyOf(name), value, text.slice(colon, next)) : undefined);
    if (refusal) this.refuse(refusal);
    return next;
  }

  /** The line is unfinished, too long or malformed. */
  private readUnmatched(text: string, start: number): number {
    const lineFeed = text.indexOf('\n', start);
    this.keepPartialLine(text.slice(start, lineFeed < 0 ? text.length : lineFeed));
    if (lineFeed >= 0 && this.state !== 'done')
      this.refuse(this.state === 'fields' ? malformed(describeBadField(`${this.partialLine}\n`)) : BAD_REQUEST_LINE);
    return text.length;
  }

  private keepPartialLine(line: string): void {
    const isNew = this.partialLine === '';
    this.partialLine = line;
    // The last byte may be the carriage return.
    const length = line.length - 1;
    if (this.state === 'fields') {
      if (!this.limits.allowsField(length)) this.refuse(this.limits.refuseField(line.split(':', 1)[0] as string));
      return;
    }
    // Another protocol, such as TLS, may never send a line end.
    const isForeign = isNew && line[0] !== '\r' && !isToken(line.slice(0, 1));
    const refusal = isForeign ? BAD_REQUEST_LINE : this.limits.checkRequestLine(length);
    if (refusal) this.refuse(refusal);
  }

  private noteField(key: string, value: string, asSent: string): Refusal | undefined {
    if (key === 'connection') this.connectionOptions += this.connectionOptions ? `,${value}` : value;
    else if (key === 'expect') this.expectsContinue = value.toLowerCase() === '100-continue';
    else if (key === 'content-length' || key === 'transfer-encoding') return this.noteFraming(key, value, asSent);
    return undefined;
  }

  /** Whatever two readers could take in two ways is refused (RFC 9112, 6.3). */
  private noteFraming(key: string, value: string, asSent: string): Refusal | undefined {
    if (this.hasLength) return malformed('there is more than one Content-Length or Transfer-Encoding');
    this.hasLength = true;
    // The RFC allows it, but llhttp takes the tab for part of the value.
    if (TRAILING_TAB.test(asSent)) return malformed('a tab follows Content-Length or Transfer-Encoding');
    if (key === 'content-length') {
      this.bodyLength = Number(value);
      const isValid = /^\d+$/.test(value) && Number.isSafeInteger(this.bodyLength);
      return isValid ? undefined : malformed('Content-Length is not a number of bytes');
    }
    this.bodyLength = 'chunked';
    if (this.protocol === 'HTTP/1.0') return malformed('HTTP/1.0 has no Transfer-Encoding');
    return value.toLowerCase() === 'chunked' ? undefined : malformed('Transfer-Encoding is not "chunked"');
  }

  private finish(): void {
    const isOld = this.protocol === 'HTTP/1.0';
    const options = this.connectionOptions;
    this.state = 'done';
    this.expectsContinue &&= !isOld;
    // What follows CONNECT, or the request line of a version such as 2.0, is not HTTP/1.
    if (this.method === 'CONNECT' || !this.protocol.startsWith('HTTP/1')) return;
    this.wantsKeepAlive = !CLOSE.test(options) && (!isOld || KEEP_ALIVE.test(options));
  }

  /** For a response that is sent by the rules of HTTP/1.0, whatever the request's version. */
  get namesKeepAlive(): boolean {
    return KEEP_ALIVE.test(this.connectionOptions);
  }
}
