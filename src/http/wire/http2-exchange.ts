import { validateHeaderName, validateHeaderValue } from 'node:http';
import type { IncomingHttpHeaders, OutgoingHttpHeaders, ServerHttp2Stream } from 'node:http2';
import type { Readable, Writable } from 'node:stream';
import { type Bytes, toBuffer } from '../../support/bytes.ts';
import { bodyAllowance, timeoutMs } from '../core-settings.ts';
import { errorPageHtml } from '../error-page.ts';
import { Exchange, type ResponseHead } from '../exchange.ts';
import { keyOf } from '../table.ts';
import { bodyWriter } from './body-writer.ts';
import { type ClientConnection, LINGER_MS } from './client-connection.ts';
import { ReadDeadline } from './read-deadline.ts';
import { SendWatch } from './send-watch.ts';

/** RFC 9113, 8.2.2. The response code has already left out the others. */
const CONNECTION_HEADERS = new Set(['upgrade', 'http2-settings', 'te', 'proxy-connection']);

/** The headers as HTTP/1 would have carried them: with a Host, and with one Cookie (RFC 9113, 8.2.3 and 8.3.1). */
function plainHeaders({ ':authority': authority, cookie }: IncomingHttpHeaders, raw: readonly string[]): string[] {
  const plain = authority === undefined ? [] : ['Host', authority];
  for (let at = 0; at < raw.length; at += 2) {
    const name = raw[at] as string;
    if (name[0] !== ':' && name !== 'cookie' && (name !== 'host' || authority === undefined))
      plain.push(name, raw[at + 1] as string);
  }
  if (cookie !== undefined) plain.push('cookie', cookie);
  return plain;
}

function responseFields({ status, headers, length }: ResponseHead): OutgoingHttpHeaders {
  const fields: Record<string, string> = Object.create(null);
  const cookies: string[] = [];
  for (let at = 0; at < headers.length; at += 2) {
    const key = keyOf(headers[at] as string);
    const value = headers[at + 1] as string;
    validateHeaderName(key);
    validateHeaderValue(key, value);
    // Joined, since node:http2 refuses to repeat many of the common names.
    if (key === 'set-cookie') cookies.push(value);
    else if (!CONNECTION_HEADERS.has(key)) fields[key] = key in fields ? `${fields[key]}, ${value}` : value;
  }
  return { ':status': status, ...fields, 'set-cookie': cookies, 'content-length': length };
}

const sizeOf = (headers: readonly string[]): number => headers.reduce((size, text) => size + text.length + 2, 0);

export class Http2Exchange extends Exchange {
  declare readonly connection: ClientConnection;
  private awaitsContinue: boolean;
  private isReadingBody = false;
  private bodyBytesReceived = 0;
  private headBytesSent = 0;
  private reading: ReadDeadline | undefined;
  private sending: SendWatch | undefined;
  private lingerMs = 0;

  constructor(
    connection: ClientConnection,
    private readonly wire: ServerHttp2Stream,
    headers: IncomingHttpHeaders,
    rawHeaders: readonly string[],
  ) {
    super(connection, headers[':method'] ?? '', headers[':path'] ?? '', 'HTTP/2.0', plainHeaders(headers, rawHeaders));
    this.hasBody = !wire.endAfterHeaders && headers['content-length'] !== '0';
    this.awaitsContinue = headers.expect?.toLowerCase() === '100-continue';
    // "aborted" comes before the body's "end", which node:http2 also gives for a body that was cut short.
    const lose = (): void => this.markClosed(false);
    wire.on('aborted', lose).on('error', lose).on('close', lose);
  }

  takeBody(): Readable {
    if (this.awaitsContinue && !this.started && !this.closed) this.wire.additionalHeaders({ ':status': 100 });
    this.awaitsContinue = false;
    this.hasBody = false;
    this.isReadingBody = true;
    return this.wire.pause().on('data', (chunk: Buffer) => {
      this.bodyBytesReceived += chunk.length;
    });
  }

  respond(head: ResponseHead, body: Bytes | undefined): void {
    if (!this.writeHead(head, !body?.length)) return;
    this.bodyBytesSent = body?.length ?? 0;
    if (body?.length) this.wire.end(toBuffer(body), this.finish);
    else process.nextTick(this.finish);
  }

  stream(head: ResponseHead): Writable {
    this.writeHead(head, false);
    return bodyWriter(this, this.wire, () => this.wire.end(this.finish));
  }

  abort(): void {
    if (this.closed) return;
    // `close` would end the body in the normal way before it resets the stream.
    this.wire.destroy(new Error('the response is incomplete'));
    this.markClosed(false);
  }

  wireBytes(): { received: number; sent: number } {
    const received = this.requestLine.length + sizeOf(this.rawHeaders) + this.bodyBytesReceived;
    return { received, sent: this.headBytesSent + this.bodyBytesSent };
  }

  tick(elapsedMs: number): void {
    const { wire } = this;
    const { settings } = this.request?.host ?? this.connection.host;
    if (wire.writableLength > 0) {
      this.sending ??= new SendWatch();
      if (!this.sending.isStalled(elapsedMs, this.bodyBytesSent - wire.writableLength, settings.get(timeoutMs))) return;
      this.connection.log('the client stopped reading for longer than Timeout');
      this.giveUp();
    } else if (this.closed) {
      // The response is out, and the client is still sending a body that nobody wants (RFC 9113, 8.1).
      this.lingerMs += elapsedMs;
      if (this.lingerMs > LINGER_MS) wire.destroy();
    } else if (this.isReadingBody && wire.readableLength === 0 && !wire.state.remoteClose) {
      this.reading ??= new ReadDeadline(0, settings.get(bodyAllowance), settings.get(timeoutMs));
      if (this.reading.isExceeded(elapsedMs, this.bodyBytesReceived)) this.refuseSlowBody();
    }
  }

  /** A stream cannot be reset while the socket under it takes nothing, so a second stall ends the connection. */
  private giveUp(): void {
    this.sending = undefined;
    if (this.closed) this.connection.socket.destroy();
    else this.abort();
  }

  private refuseSlowBody(): void {
    this.connection.log('refused with 408: the body took longer than RequestReadTimeout or Timeout allows');
    if (this.started) {
      this.abort();
      return;
    }
    const page = Buffer.from(errorPageHtml(408));
    const headers = ['Content-Type', 'text/html'];
    this.respond({ status: 408, reason: undefined, headers, length: page.length, closeConnection: false }, page);
    if (this.request) this.request.status = 408;
    this.markClosed(false);
  }

  private readonly finish = (error?: Error): void => {
    this.markClosed(!error && !this.wire.rstCode);
    if (this.isReadingBody) this.wire.resume();
  };

  private writeHead(head: ResponseHead, endStream: boolean): boolean {
    if (this.wire.destroyed || this.wire.closed) this.markClosed(false);
    if (this.closed) return false;
    this.connection.host = this.request?.host ?? this.connection.host;
    this.wire.respond(responseFields(head), { endStream });
    this.headBytesSent = sizeOf(head.headers);
    this.started = true;
    return true;
  }
}
