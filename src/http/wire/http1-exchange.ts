import { type Duplex, PassThrough, Writable } from 'node:stream';
import type { Bytes } from '../../support/bytes.ts';
import { type PendingWrite, writeAtEndOfTurn } from '../../support/outbox.ts';
import { keepAlive, keepAliveTimeoutMs, maxKeepAliveRequests } from '../core-settings.ts';
import type { ResponseHead } from '../exchange.ts';
import { hasNoBody } from '../response-head.ts';
import { bodyWriter } from './body-writer.ts';
import { bareResponse } from './client-connection.ts';
import type { HeadParser } from './head-parser.ts';
import { headText } from './head-text.ts';
import type { Http1Connection } from './http1-connection.ts';
import { IncomingBody } from './incoming-body.ts';
import { WireExchange } from './wire-exchange.ts';

/** An unread body up to this size is read and dropped to keep the connection; a larger one ends it. */
const MAX_SKIPPED_BODY_BYTES = 1024 * 1024;

export class Http1Exchange extends WireExchange implements PendingWrite {
  declare readonly connection: Http1Connection;
  bytesReceived: number;
  private bytesSent = 0;
  /** How the client will tell where the response's body ends. */
  private framing: 'no-body' | 'length' | 'chunks' | 'close' | 'tunnel' = 'no-body';
  private unsentHead = '';
  private unsentBody: Bytes | undefined;

  constructor(
    connection: Http1Connection,
    private readonly head: HeadParser,
  ) {
    super(connection, head.method, head.target, head.protocol, head.rawHeaders);
    this.refusal = head.refusal;
    this.bytesReceived = head.byteCount;
    this.hasBody = head.bodyLength !== 0;
    if (this.hasBody) this.body = new IncomingBody(connection);
    this.awaitsContinue = head.expectsContinue;
  }

  override get requestLine(): string {
    return this.head.unreadLine?.replace(/\r$/, '') ?? super.requestLine;
  }

  /** The client has said that it will send nothing after this head. */
  get isClientsLastWord(): boolean {
    return !this.head.wantsKeepAlive && !this.body && !this.refusal && this.method !== 'CONNECT';
  }

  respond(head: ResponseHead, body: Bytes | undefined): void {
    if (this.closed) return;
    const isBodiless = this.isBodiless(head);
    this.unsentHead = this.start(head, isBodiless ? head.length : (body?.length ?? 0));
    this.unsentBody = isBodiless ? undefined : body;
    writeAtEndOfTurn(this);
  }

  flush(): (() => void) | undefined {
    const { unsentHead, unsentBody, connection } = this;
    if (this.closed) return undefined;
    if (!connection.socket.writable) return () => this.close(false);
    this.unsentBody = undefined;
    this.bodyBytesSent = unsentBody?.length ?? 0;
    this.bytesSent += unsentHead.length + this.bodyBytesSent;
    const finish = (): void => this.close(true);
    return connection.output.writeWhole(unsentHead, unsentBody, finish) ? finish : undefined;
  }

  stream(head: ResponseHead): Writable {
    if (!this.connection.socket.writable) this.close(false);
    if (this.closed) return new Writable().destroy();
    const text = this.start(head, head.length);
    this.bytesSent += text.length;
    this.connection.output.writeSoon(text);
    return bodyWriter(this, {
      write: (chunks, done) => this.writeChunks(chunks, head.length, done),
      end: () => this.endBody(head.length),
    });
  }

  override sendInterim(head: ResponseHead): void {
    if (!this.started && !this.closed && !this.isHttp10) this.write([`${headText('HTTP/1.1', head)}\r\n`]);
  }

  override switchProtocols(head: ResponseHead): Duplex {
    if (!this.connection.socket.writable) this.close(false);
    if (this.closed) return new PassThrough().destroy();
    const text = headText('HTTP/1.1', { ...head, headers: ['Connection', 'Upgrade', ...head.headers] });
    this.started = true;
    this.framing = 'tunnel';
    this.keepsConnection = false;
    this.connection.output.write([`${text}\r\n`]);
    return this.connection.becomeTunnel();
  }

  abort(): void {
    if (this.closed) return;
    // A missing last chunk or a short body tells the client; where closing is the normal end, only a reset does.
    if (this.framing === 'close') this.connection.reset();
    this.close(this.framing === 'tunnel');
  }

  override loseClient(): void {
    if (this.framing === 'tunnel') this.close(true);
    else super.loseClient();
  }

  wireBytes(): { received: number; sent: number } {
    const tunnelled = this.framing === 'tunnel' ? this.connection.tunnelledBytes() : undefined;
    return { received: this.bytesReceived + (tunnelled?.received ?? 0), sent: this.bytesSent + (tunnelled?.sent ?? 0) };
  }

  protected sendContinue(): void {
    this.write(['HTTP/1.1 100 Continue\r\n\r\n']);
  }

  protected sendRefusal(status: number, page: string): void {
    this.write([bareResponse(status, page)]);
  }

  protected release(): void {
    this.connection.finish(this);
  }

  private write(pieces: Bytes[], done?: () => void): void {
    for (const piece of pieces) this.bytesSent += piece.length;
    this.connection.output.write(pieces, done);
  }

  private writeChunks(chunks: Buffer[], declaredLength: number | undefined, done: () => void): void {
    const length = chunks.reduce((sum, chunk) => sum + chunk.length, 0);
    if (length === 0 || this.framing === 'no-body') done();
    // The client would take the surplus for the next response.
    else if (declaredLength !== undefined && this.bodyBytesSent + length > declaredLength) this.abort();
    else {
      this.bodyBytesSent += length;
      this.write(this.framing === 'chunks' ? [`${length.toString(16)}\r\n`, ...chunks, '\r\n'] : chunks, done);
    }
  }

  private endBody(declaredLength: number | undefined): void {
    if (this.framing === 'length' && this.bodyBytesSent !== declaredLength) this.abort();
    else if (this.framing === 'chunks') this.write(['0\r\n\r\n'], () => this.close(true));
    else this.close(true);
  }

  private get isHttp10(): boolean {
    return this.protocol === 'HTTP/1.0' || this.request?.env.has('downgrade-1.0') === true;
  }

  private isBodiless({ status }: ResponseHead): boolean {
    return this.method === 'HEAD' || hasNoBody(status);
  }

  /** Settles the framing and the fate of the connection, and gives the whole head. */
  private start(head: ResponseHead, length: number | undefined): string {
    const { connection, request } = this;
    const isOld = this.isHttp10;
    const answersAsOld = isOld && request?.env.has('force-response-1.0') === true;
    let text = headText(answersAsOld ? 'HTTP/1.0' : 'HTTP/1.1', head);
    this.started = true;
    connection.host = request?.host ?? connection.host;

    if (this.isBodiless(head)) this.framing = 'no-body';
    else if (length !== undefined) this.framing = 'length';
    else this.framing = isOld ? 'close' : 'chunks';
    if (length !== undefined) text += `Content-Length: ${length}\r\n`;
    else if (this.framing === 'chunks') text += 'Transfer-Encoding: chunked\r\n';

    const isWanted = this.head.wantsKeepAlive && !answersAsOld && (!isOld || this.head.namesKeepAlive);
    this.keepsConnection &&= isWanted && !head.closeConnection && this.mayKeepConnection();
    if (!this.keepsConnection) return `${text}Connection: close\r\n\r\n`;
    // Clients that know the timeout stop using a connection before we close it under a request.
    const seconds = Math.floor(connection.host.settings.get(keepAliveTimeoutMs) / 1000);
    return `${text}Keep-Alive: timeout=${seconds}\r\nConnection: Keep-Alive\r\n\r\n`;
  }

  private mayKeepConnection(): boolean {
    const { connection } = this;
    const { bodyLength } = this.head;
    if (this.framing === 'close' || this.request?.runtime.state !== 'serving') return false;
    const canSkipBody = !this.awaitsContinue && bodyLength !== 'chunked' && bodyLength <= MAX_SKIPPED_BODY_BYTES;
    if (!this.hasArrivedWhole && !canSkipBody) return false;
    const { settings } = connection.host;
    const maxRequests = settings.get(maxKeepAliveRequests);
    return settings.get(keepAlive) && (maxRequests === 0 || connection.requestCount <= maxRequests);
  }
}
