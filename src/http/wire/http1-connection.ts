import { type IncomingMessage, type ServerResponse, STATUS_CODES } from 'node:http';
import type { Socket } from 'node:net';
import type { Host } from '../../config/server-config.ts';
import { plainAddress } from '../../support/address.ts';
import { bodyAllowance, headerAllowance, keepAliveTimeoutMs, timeoutMs } from '../core-settings.ts';
import { writeErrorLog } from '../error-log.ts';
import { errorPageHtml } from '../error-page.ts';
import type { Connection } from '../exchange.ts';
import type { HostGroup } from '../hosts.ts';
import type { Runtime } from '../runtime.ts';
import type { Batch } from './batch.ts';
import { Http1Exchange } from './http1-exchange.ts';
import { ReadDeadline } from './read-deadline.ts';

const MAX_PIPELINED_REQUESTS = 1000;
/** How long a closing connection goes on reading: closing with unread input would reset it, and lose the response. */
const LINGER_MS = 2000;
/** While draining, a connection this quiet is closed. A busy one is told so in its next response, and loses nothing. */
const IDLE_WHILE_DRAINING_MS = 1000;

/** A client's HTTP/1 connection: one request at a time, and the timeouts of each stage. */
export class Http1Connection implements Connection {
  readonly remoteAddress: string;
  readonly remotePort: number;
  readonly localAddress: string;
  readonly hosts: HostGroup;
  /** The host of the latest request, whose timeouts apply. */
  host: Host;
  requestCount = 0;
  /** No further request will be served. */
  isClosing = false;

  /** The first is being served; the others were pipelined behind it. */
  private readonly exchanges: Http1Exchange[] = [];
  private reading: ReadDeadline | undefined;
  private idleMs = 0;
  private unsentMs = 0;
  private lastSent = 0;
  private lingerMs: number | undefined;
  private readBeforeRequest = 0;
  private writtenBeforeRequest = 0;

  constructor(
    readonly socket: Socket,
    readonly localPort: number,
    readonly isSecure: boolean,
    private readonly runtime: Runtime,
    private readonly batch: Batch,
  ) {
    this.remoteAddress = plainAddress(socket.remoteAddress ?? '');
    this.remotePort = socket.remotePort ?? 0;
    this.localAddress = plainAddress(socket.localAddress ?? '');
    this.hosts = runtime.hosts.groupAt(this.localAddress, localPort);
    this.host = this.hosts.first;
    // node:http calls this after a response that ends the connection.
    socket.destroySoon = () => this.closeGently();
    socket.on('close', () => this.exchanges[0]?.close(false));
  }

  receive(incoming: IncomingMessage, outgoing: ServerResponse, expectsContinue: boolean): void {
    if (this.exchanges.length >= MAX_PIPELINED_REQUESTS) this.socket.destroy();
    else if (this.isClosing) incoming.resume();
    else if (this.exchanges.push(new Http1Exchange(this, incoming, outgoing, expectsContinue)) === 1) this.serveNext();
  }

  /** What Node's parser could not read. Requests that came whole before it are still answered. */
  rejectInput(status: number, reason: string): void {
    if (this.lingerMs !== undefined) return;
    const [current] = this.exchanges;
    if (current?.incoming.complete) this.isClosing = true;
    else this.refuse(status, reason);
  }

  bytesOfCurrentRequest(): { received: number; sent: number } {
    const { bytesRead, bytesWritten = this.writtenBeforeRequest } = this.socket;
    const sent = bytesWritten - this.writtenBeforeRequest;
    return { received: bytesRead - this.readBeforeRequest, sent };
  }

  closeGently(): void {
    this.isClosing = true;
    this.lingerMs ??= 0;
    this.socket.end();
  }

  reset(): void {
    if (this.isSecure) this.socket.destroy();
    else this.socket.resetAndDestroy();
  }

  /** One coarse clock for all connections costs far less than a timer per request. */
  tick(elapsedMs: number): void {
    const [current] = this.exchanges;
    if (this.socket.writableLength > 0) this.watchSending(elapsedMs);
    else if (this.lingerMs !== undefined) {
      this.lingerMs += elapsedMs;
      if (this.lingerMs > LINGER_MS) this.socket.destroy();
    } else if (current) this.watchBody(current, elapsedMs);
    else if (this.requestCount === 0 || this.socket.bytesRead > this.readBeforeRequest) this.watchHead(elapsedMs);
    else this.watchIdle(elapsedMs, this.host.settings.get(keepAliveTimeoutMs));
  }

  private serveNext(): void {
    const [exchange] = this.exchanges;
    if (!exchange) return;
    this.requestCount++;
    this.reading = undefined;
    exchange.outgoing.on('finish', this.finishCurrent);
    this.batch.add(exchange);
  }

  private readonly finishCurrent = (): void => {
    const { socket } = this;
    const exchange = this.exchanges.shift() as Http1Exchange;
    // node:http also says "finish" when the last write has failed.
    exchange.close(!socket.destroyed && !socket.errored);
    if (!exchange.incoming.complete) exchange.incoming.resume();
    this.readBeforeRequest = socket.bytesRead;
    this.writtenBeforeRequest = socket.bytesWritten;
    this.reading = undefined;
    this.idleMs = 0;
    if (this.isClosing || socket.destroyed) {
      this.exchanges.length = 0;
      this.closeGently();
    } else this.serveNext();
  };

  private watchSending(elapsedMs: number): void {
    const sent = this.socket.bytesWritten - this.socket.writableLength;
    this.unsentMs = sent === this.lastSent ? this.unsentMs + elapsedMs : 0;
    this.lastSent = sent;
    if (this.unsentMs <= this.host.settings.get(timeoutMs)) return;
    this.log('the client stopped reading for longer than Timeout');
    this.reset();
  }

  private watchHead(elapsedMs: number): void {
    const { settings } = this.hosts.first;
    const isSilent = this.socket.bytesRead === 0;
    if (isSilent) this.watchIdle(elapsedMs, Number.POSITIVE_INFINITY);
    this.reading ??= new ReadDeadline(this.readBeforeRequest, settings.get(headerAllowance), settings.get(timeoutMs));
    if (!this.reading.isExceeded(elapsedMs, this.socket.bytesRead)) return;
    if (isSilent) this.socket.destroy();
    else this.refuse(408, 'the headers took longer than RequestReadTimeout or Timeout allows');
  }

  private watchBody({ incoming, isReadingBody, request }: Http1Exchange, elapsedMs: number): void {
    // Time during which we are the slow side is not held against the client.
    if (!isReadingBody || incoming.complete || incoming.readableLength > 0) return;
    const { settings } = request?.host ?? this.host;
    this.reading ??= new ReadDeadline(this.readBeforeRequest, settings.get(bodyAllowance), settings.get(timeoutMs));
    if (!this.reading.isExceeded(elapsedMs, this.socket.bytesRead)) return;
    this.refuse(408, 'the body took longer than RequestReadTimeout or Timeout allows');
  }

  private watchIdle(elapsedMs: number, limitMs: number): void {
    this.idleMs += elapsedMs;
    if (this.idleMs > (this.runtime.state === 'serving' ? limitMs : Math.min(limitMs, IDLE_WHILE_DRAINING_MS)))
      this.socket.destroy();
  }

  /** Answers outside the request loop, where there is no complete request to run through it. */
  private refuse(status: number, reason: string): void {
    const [current] = this.exchanges;
    this.log(`refused with ${status}: ${reason}`);
    if (!current?.started && this.socket.writable) {
      const page = errorPageHtml(status);
      const headers = `Content-Type: text/html\r\nContent-Length: ${page.length}\r\nConnection: close`;
      this.socket.write(`HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\n${headers}\r\n\r\n${page}`);
      if (current?.request) current.request.status = status;
    }
    this.closeGently();
    current?.close(false);
  }

  private log(message: string): void {
    const client = `[client ${this.remoteAddress}:${this.remotePort}]`;
    writeErrorLog(this.runtime.logs, {
      module: 'core',
      level: 'info',
      message: `${client} ${message}`,
      host: this.host,
    });
  }
}
