import { type IncomingMessage, type ServerResponse, STATUS_CODES } from 'node:http';
import { type Duplex, type Readable, Writable } from 'node:stream';
import { type Bytes, toBuffer } from '../../support/bytes.ts';
import { type PendingWrite, writeAtEndOfTurn } from '../../support/outbox.ts';
import { MAX_QUICK_WRITE_BYTES } from '../../support/quick-writer.ts';
import { keepAlive, keepAliveTimeoutMs, maxKeepAliveRequests } from '../core-settings.ts';
import { Exchange, type ResponseHead } from '../exchange.ts';
import { bodyWriter } from './body-writer.ts';
import { headText } from './head-text.ts';
import type { Http1Connection } from './http1-connection.ts';
import type { HandOver } from './intercept.ts';

/** An unread body up to this size is read and dropped to keep the connection; a larger one ends it. */
const MAX_SKIPPED_BODY_BYTES = 1024 * 1024;

const reasonOf = ({ reason, status }: ResponseHead): string => reason ?? STATUS_CODES[status] ?? 'Unknown';

export class Http1Exchange extends Exchange implements PendingWrite {
  declare readonly connection: Http1Connection;
  /** Somebody waits for the body, so the client's timeouts for sending it are running. */
  isReadingBody = false;
  private awaitsContinue: boolean;
  private isDelimitedByClose = false;
  private isTunnel = false;
  private response: ServerResponse | undefined;
  private unsentHead = '';
  private unsentBody: Bytes | undefined;

  constructor(
    connection: Http1Connection,
    readonly incoming: IncomingMessage,
    private readonly wantsKeepAlive: boolean,
    expectsContinue: boolean,
    /** For a request of which node:http has not heard yet. */
    private handOver?: HandOver,
  ) {
    const protocol = incoming.httpVersion === '1.1' ? 'HTTP/1.1' : `HTTP/${incoming.httpVersion}`;
    super(connection, incoming.method as string, incoming.url as string, protocol, incoming.rawHeaders);
    const { 'content-length': length, 'transfer-encoding': coding } = incoming.headers;
    this.hasBody = coding !== undefined || (length !== undefined && Number(length) > 0);
    this.awaitsContinue = expectsContinue;
  }

  /** Ends in a call of `attach`, unless there has been one. */
  involveNode(): void {
    const { handOver } = this;
    this.handOver = undefined;
    handOver?.(this.incoming, this.wantsKeepAlive);
  }

  attach(outgoing: ServerResponse): void {
    this.response = outgoing.on('finish', this.connection.finishCurrent);
  }

  takeBody(): Readable {
    if (this.awaitsContinue && !this.started) this.outgoing.writeContinue();
    this.awaitsContinue = false;
    this.hasBody = false;
    this.isReadingBody = true;
    return this.incoming;
  }

  respond(head: ResponseHead, body: Bytes | undefined): void {
    if (this.closed) return;
    const { connection } = this;
    this.addFraming(head);
    this.bodyBytesSent = body?.length ?? 0;
    const mayBeQuick = this.incoming.complete && !connection.isSecure && this.bodyBytesSent < MAX_QUICK_WRITE_BYTES;
    const text = mayBeQuick ? headText(head.status, reasonOf(head), head.headers) : undefined;
    if (text === undefined || text.length + this.bodyBytesSent > MAX_QUICK_WRITE_BYTES) {
      this.writeHead(head);
      this.outgoing.end(body && toBuffer(body));
      return;
    }
    this.started = true;
    this.unsentHead = text;
    this.unsentBody = body;
    writeAtEndOfTurn(this);
  }

  /**
   * A whole small response goes straight to the socket, which saves a quarter of the work of serving it. If node:http
   * knows of it, it learns that it is over from the event that its own writing would have ended in.
   */
  flush(): (() => void) | undefined {
    if (this.closed) return undefined;
    const finish = (): void => (this.response ? void this.response.emit('finish') : this.connection.finishCurrent());
    return this.connection.writeWhole(this.unsentHead, this.unsentBody, finish) ? finish : undefined;
  }

  stream(head: ResponseHead): Writable {
    if (this.closed) return new Writable().destroy();
    const { outgoing } = this;
    const body = bodyWriter(this, outgoing, () => outgoing.end());
    this.addFraming(head);
    this.writeHead(head);
    // The head goes out now even if no body follows yet, but in one packet with whatever this tick adds.
    const { socket } = this.connection;
    socket.cork();
    outgoing.write(Buffer.alloc(0));
    process.nextTick(() => socket.uncork());
    return body;
  }

  override switchProtocols({ headers }: ResponseHead): Duplex {
    const { socket } = this.connection;
    const head = headText(101, 'Switching Protocols', ['Connection', 'Upgrade', ...headers]);
    this.started = true;
    this.isTunnel = true;
    this.keepsConnection = false;
    socket.write(head, 'latin1');
    // node:http lets go of a socket's input as soon as somebody else listens for it.
    return socket.removeAllListeners('data');
  }

  abort(): void {
    if (this.closed) return;
    // A missing last chunk or a short body tells the client; where closing is the normal end, only a reset does.
    if (this.isDelimitedByClose) this.connection.reset();
    else this.connection.closeGently();
    this.close(false);
  }

  wireBytes(): { received: number; sent: number } {
    return this.connection.bytesOfCurrentRequest();
  }

  /** Called by the connection. */
  close(isComplete: boolean): void {
    this.markClosed(isComplete || this.isTunnel);
  }

  private get outgoing(): ServerResponse {
    this.involveNode();
    return this.response as ServerResponse;
  }

  private mayKeepConnection(head: ResponseHead): boolean {
    const { incoming, connection } = this;
    if (head.closeConnection || connection.isClosing || this.isDelimitedByClose || !this.wantsKeepAlive) return false;
    if (
      !incoming.complete &&
      (this.awaitsContinue || !(Number(incoming.headers['content-length']) <= MAX_SKIPPED_BODY_BYTES))
    )
      return false;
    // After a request to upgrade, Node's parser drops whatever else it had read, and so may have lost its place.
    if (incoming.headers.upgrade !== undefined) return false;
    if (this.request?.runtime.state !== 'serving') return false;
    const { settings } = connection.host;
    const maxRequests = settings.get(maxKeepAliveRequests);
    return settings.get(keepAlive) && (maxRequests === 0 || connection.requestCount <= maxRequests);
  }

  private addFraming(head: ResponseHead): void {
    const { status, headers, length } = head;
    const { connection } = this;
    connection.host = this.request?.host ?? connection.host;
    const hasBody = this.method !== 'HEAD' && status !== 204 && status !== 304;
    this.isDelimitedByClose = hasBody && length === undefined && this.protocol !== 'HTTP/1.1';
    // node:http would send chunks to an HTTP/1.0 client that mentions them in TE (against RFC 9112, 6.1).
    if (this.isDelimitedByClose) this.outgoing.useChunkedEncodingByDefault = false;
    if (length !== undefined) headers.push('Content-Length', String(length));
    this.keepsConnection = this.mayKeepConnection(head);
    if (!this.keepsConnection) {
      headers.push('Connection', 'close');
      connection.isClosing = true;
    } else {
      // Clients that know the timeout stop using a connection before we close it under a request.
      const seconds = Math.floor(connection.host.settings.get(keepAliveTimeoutMs) / 1000);
      headers.push('Keep-Alive', `timeout=${seconds}`, 'Connection', 'Keep-Alive');
    }
  }

  private writeHead(head: ResponseHead): void {
    this.outgoing.sendDate = false;
    this.outgoing.writeHead(head.status, reasonOf(head), head.headers);
    this.started = true;
  }
}
