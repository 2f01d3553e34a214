import type { IncomingHttpHeaders, ServerHttp2Stream } from 'node:http2';
import { Writable } from 'node:stream';
import type { Bytes } from '../../support/bytes.ts';
import { bodyAllowance, timeoutMs } from '../core-settings.ts';
import type { ResponseHead } from '../exchange.ts';
import { hasNoBody } from '../response-head.ts';
import { bodyWriter } from './body-writer.ts';
import { LINGER_MS } from './client-connection.ts';
import type { Http2Connection } from './http2-connection.ts';
import { plainHeaders, responseFields } from './http2-fields.ts';
import { IncomingBody } from './incoming-body.ts';
import { ReadDeadline, tooSlow } from './read-deadline.ts';
import { SendWatch } from './send-watch.ts';
import { WireExchange } from './wire-exchange.ts';

const RESET_CONTENT = 205;

const sizeOf = (headers: readonly string[]): number => headers.reduce((size, text) => size + text.length + 2, 0);

export class Http2Exchange extends WireExchange {
  declare readonly connection: Http2Connection;
  rosterIndex = -1;
  private readonly declaredLength: number | undefined;
  private bodyBytesReceived = 0;
  private hasClientEndedBody = false;
  private sentHeaders: readonly string[] | undefined;
  private reading: ReadDeadline | undefined;
  private sending: SendWatch | undefined;
  private lingerMs = 0;

  constructor(
    connection: Http2Connection,
    private readonly wire: ServerHttp2Stream,
    headers: IncomingHttpHeaders,
    rawHeaders: readonly string[],
  ) {
    super(connection, headers[':method'] ?? '', headers[':path'] ?? '', 'HTTP/2.0', plainHeaders(headers, rawHeaders));
    const length = headers['content-length'];
    this.hasBody = !wire.endAfterHeaders && length !== '0';
    wire.on('error', this.lose).on('close', this.lose);
    if (!this.hasBody) return;
    this.declaredLength = length === undefined ? undefined : Number(length);
    this.awaitsContinue = headers.expect?.toLowerCase() === '100-continue';
    this.body = new IncomingBody(this);
    // "aborted" comes before the body's "end", which node:http2 also gives for a body that was cut short.
    wire.on('aborted', this.lose).on('data', this.receive);
    if (length === undefined) this.watchForEndOfBody();
    // A stream that has nothing left to send, such as that of a HEAD, is not told "aborted".
    wire.on('end', () => (wire.rstCode ? this.lose() : this.body?.end()));
  }

  resumeBody(): void {
    this.wire.resume();
  }

  respond(head: ResponseHead, body: Bytes | undefined): void {
    const isEmpty = !body?.length || this.isBodiless(head);
    if (!this.writeHead(head, isEmpty)) return;
    if (isEmpty) process.nextTick(this.finish);
    else {
      this.bodyBytesSent = body.length;
      this.wire.end(body, 'latin1', this.finish);
    }
  }

  stream(head: ResponseHead): Writable {
    const isBodiless = this.isBodiless(head);
    if (!this.writeHead(head, isBodiless)) return new Writable().destroy();
    if (isBodiless) return bodyWriter(this, { write: (_chunks, done) => done(), end: this.finish });
    return bodyWriter(this, {
      write: (chunks, done) => this.write(chunks, head.length, done),
      end: () => (this.bodyBytesSent < (head.length ?? 0) ? this.abort() : this.wire.end(this.finish)),
    });
  }

  abort(): void {
    if (this.closed) return;
    // The stream's `close` would end the body in the normal way before it resets the stream.
    this.wire.destroy(new Error('the response is incomplete'));
    this.close(false);
  }

  wireBytes(): { received: number; sent: number } {
    const received = this.requestLine.length + sizeOf(this.rawHeaders) + this.bodyBytesReceived;
    return { received, sent: sizeOf(this.sentHeaders ?? []) + this.bodyBytesSent };
  }

  tick(elapsedMs: number): void {
    const { wire } = this;
    const { settings } = this.request?.host ?? this.connection.host;
    if (wire.destroyed) this.tickWithoutClient(elapsedMs);
    else if (wire.writableLength > 0) {
      this.sending ??= new SendWatch();
      if (!this.sending.isStalled(elapsedMs, this.bodyBytesSent - wire.writableLength, settings.get(timeoutMs))) return;
      this.connection.log('the client stopped reading for longer than Timeout');
      this.giveUp();
    } else if (this.closed) {
      // The response is out, and the client is still sending a body that nobody wants (RFC 9113, 8.1).
      this.lingerMs += elapsedMs;
      if (this.lingerMs > LINGER_MS) wire.destroy();
    } else if (this.body?.isAwaited) {
      this.reading ??= new ReadDeadline(0, settings.get(bodyAllowance), settings.get(timeoutMs));
      if (this.reading.isExceeded(elapsedMs, this.bodyBytesReceived)) this.refuseBody(tooSlow('body'));
    }
  }

  protected sendContinue(): void {
    if (!this.isCutOff) this.wire.additionalHeaders({ ':status': 100 });
  }

  protected sendRefusal(status: number, page: string): void {
    const headers = ['Content-Type', 'text/html'];
    this.respond({ status, reason: undefined, headers, length: page.length, closeConnection: false }, page);
  }

  protected release(): void {
    if (this.wire.destroyed) this.connection.finish(this);
    else if (this.body) this.wire.resume();
  }

  private get isCutOff(): boolean {
    return this.wire.destroyed || this.wire.closed;
  }

  /** node:http2 ends the stream with the head of a 205, which may have no content (RFC 9110, 15.3.6). */
  private isBodiless({ status }: ResponseHead): boolean {
    return this.method === 'HEAD' || hasNoBody(status) || status === RESET_CONTENT;
  }

  /** "end" waits until all has been read, and by then it does not tell the client's END_STREAM from a reset. */
  private watchForEndOfBody(): void {
    const { wire } = this;
    const push = wire.push.bind(wire);
    wire.push = (piece: Buffer | null): boolean => {
      if (piece === null && !this.isCutOff) this.hasClientEndedBody = true;
      return push(piece);
    };
  }

  /** The end of a body may have come just before a reset, and wait in the paused stream. */
  private takeRestOfBody(): void {
    const { wire } = this;
    const rest: Buffer | null = wire.off('data', this.receive).pause().read(wire.readableLength);
    if (rest) this.receive(rest);
    // node:http2 destroys a closed stream only once it has been read to its end.
    wire.resume();
    if (this.hasClientEndedBody) this.body?.end();
  }

  private readonly receive = (piece: Buffer): void => {
    const { body } = this;
    this.bodyBytesReceived += piece.length;
    body?.push(piece);
    if (this.bodyBytesReceived === this.declaredLength) body?.end();
    else if (body?.isFull) this.wire.pause();
  };

  private write(chunks: Buffer[], declaredLength: number | undefined, done: () => void): void {
    const length = chunks.reduce((sum, chunk) => sum + chunk.length, this.bodyBytesSent);
    // A length that does not match makes the response malformed (RFC 9113, 8.1.1), and not every client checks it.
    if (declaredLength !== undefined && length > declaredLength) {
      this.abort();
      return;
    }
    for (const [at, chunk] of chunks.entries()) {
      this.bodyBytesSent += chunk.length;
      this.wire.write(chunk, at === chunks.length - 1 ? done : undefined);
    }
  }

  /** A stream cannot be reset while the socket under it takes nothing, so a second stall ends the connection. */
  private giveUp(): void {
    this.sending = undefined;
    if (this.closed) this.connection.socket.destroy();
    else this.abort();
  }

  private readonly lose = (): void => {
    if (this.body?.state === 'arriving') this.takeRestOfBody();
    if (!this.closed) this.loseClient();
    else if (this.wire.destroyed) this.connection.finish(this);
  };

  private readonly finish = (error?: Error): void => this.close(!error && !this.wire.rstCode);

  private writeHead(head: ResponseHead, endStream: boolean): boolean {
    if (this.isCutOff) this.close(false);
    if (this.closed) return false;
    this.connection.host = this.request?.host ?? this.connection.host;
    this.wire.respond(responseFields(head, head.status === RESET_CONTENT ? 0 : head.length), { endStream });
    this.sentHeaders = head.headers;
    this.started = true;
    return true;
  }
}
