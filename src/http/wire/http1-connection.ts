import type { IncomingMessage, ServerResponse } from 'node:http';
import { Socket } from 'node:net';
import type { Bytes } from '../../support/bytes.ts';
import { QuickWriter } from '../../support/quick-writer.ts';
import { bodyAllowance, headerAllowance, keepAliveTimeoutMs, timeoutMs } from '../core-settings.ts';
import type { Runtime } from '../runtime.ts';
import type { TlsSession } from '../tls-profile.ts';
import type { Batch } from './batch.ts';
import { type Arrival, bareRefusal, ClientConnection, IDLE_WHILE_DRAINING_MS, LINGER_MS } from './client-connection.ts';
import { Http1Exchange } from './http1-exchange.ts';
import { type HandOver, isPlain } from './intercept.ts';
import { ReadDeadline } from './read-deadline.ts';
import { SendWatch } from './send-watch.ts';

/** Past either, the connection ends after the running request, and the client must send the others again. */
const MAX_PIPELINED_REQUESTS = 1000;
const MAX_PIPELINED_HEAD_BYTES = 4 * 1024 * 1024;

const HALF_CLOSE_WITHIN_MS = 100;

const headSize = ({ url = '', rawHeaders }: IncomingMessage): number =>
  rawHeaders.reduce((size, text) => size + text.length, url.length);

/** node:http ends the socket again when the client closes, and a stream builds a costly error for a second `end`. */
function endOnce(this: Socket, ...last: Parameters<Socket['end']>): Socket {
  return this.writableEnded ? this : Socket.prototype.end.apply(this, last);
}

/** A client's HTTP/1 connection: one request at a time, and the timeouts of each stage. */
export class Http1Connection extends ClientConnection {
  /** No further request will be served. */
  isClosing = false;

  /** The first is being served; the others were pipelined behind it. */
  private readonly exchanges: Http1Exchange[] = [];
  private readonly quick: QuickWriter;
  private reading: ReadDeadline | undefined;
  private idleMs = 0;
  private sending: SendWatch | undefined;
  private pipelinedBytes = 0;
  private droppedRequests = 0;
  /** The request that has had its answer, while the rest of its body is read and dropped. */
  private skipping: IncomingMessage | undefined;
  /** Bad input that waits its turn behind requests that came whole. */
  private fault: { status: number; reason: string } | undefined;
  private lingerMs: number | undefined;
  private readBeforeRequest = 0;
  private writtenBeforeRequest = 0;
  /** Of the current response, past the socket's own count. */
  private writtenAtOnce = 0;

  constructor(
    socket: Socket,
    arrival: Arrival,
    runtime: Runtime,
    tls: TlsSession | undefined,
    private readonly batch: Batch,
  ) {
    super(socket, arrival, runtime, tls);
    // node:http calls this after a response that ends the connection.
    socket.destroySoon = () => this.closeGently();
    socket.end = endOnce as Socket['end'];
    this.quick = new QuickWriter(socket);
    socket.on('close', () => this.exchanges[0]?.close(false));
    socket.on('end', () => this.noteEndOfInput());
  }

  readonly takeIfPlain = (incoming: IncomingMessage, keepAlive: boolean, handOver: HandOver): boolean => {
    // node:http sends responses in the order in which it has heard of their requests.
    this.exchanges[0]?.involveNode();
    if (this.exchanges.length > 0 || this.isClosing || !isPlain(incoming)) return false;
    this.pipelinedBytes = 0;
    this.exchanges.push(new Http1Exchange(this, incoming, keepAlive, false, handOver));
    this.serveNext();
    return true;
  };

  receive(incoming: IncomingMessage, outgoing: ServerResponse, expectsContinue: boolean): void {
    const { exchanges } = this;
    if (exchanges[0]?.incoming === incoming) {
      exchanges[0].attach(outgoing);
      return;
    }
    if (exchanges.length > 0) {
      this.pipelinedBytes += headSize(incoming);
      this.isClosing ||= exchanges.length >= MAX_PIPELINED_REQUESTS || this.pipelinedBytes > MAX_PIPELINED_HEAD_BYTES;
    } else this.pipelinedBytes = 0;
    if (this.isClosing) this.drop(incoming);
    else {
      const exchange = new Http1Exchange(this, incoming, outgoing.shouldKeepAlive, expectsContinue);
      exchange.attach(outgoing);
      if (exchanges.push(exchange) === 1) this.serveNext();
    }
  }

  /** What Node's parser could not read. Requests that came whole before it are still answered. */
  rejectInput(status: number, reason: string): void {
    if (this.lingerMs !== undefined) return;
    if (this.exchanges[0]?.incoming.complete) this.fault ??= { status, reason };
    else if (this.skipping && !this.skipping.complete) this.closeGently();
    else this.refuse(status, reason);
  }

  bytesOfCurrentRequest(): { received: number; sent: number } {
    const { bytesRead, bytesWritten = this.writtenBeforeRequest } = this.socket;
    const sent = bytesWritten - this.writtenBeforeRequest + this.writtenAtOnce;
    return { received: bytesRead - this.readBeforeRequest, sent };
  }

  /** Whether the kernel took it all at once. */
  writeWhole(head: string, body: Bytes | undefined, onRestWritten: () => void): boolean {
    this.writtenAtOnce = this.quick.write(head, body, onRestWritten);
    return this.writtenAtOnce === head.length + (body?.length ?? 0);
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

  tick(elapsedMs: number): void {
    const [current] = this.exchanges;
    if (this.socket.writableLength > 0) this.watchSending(elapsedMs);
    else if (this.lingerMs !== undefined) {
      this.lingerMs += elapsedMs;
      if (this.lingerMs > LINGER_MS) this.socket.destroy();
    } else if (current) this.watchBody(current, elapsedMs);
    else if (this.skipping) this.watchSkipping(elapsedMs);
    else if (this.requestCount === 0 || this.socket.bytesRead > this.readBeforeRequest) this.watchHead(elapsedMs);
    else this.watchIdle(elapsedMs, this.host.settings.get(keepAliveTimeoutMs));
  }

  /** A client that shuts down its side right behind its request, as `nc` does, awaits the answer. Later, it has left. */
  private noteEndOfInput(): void {
    const latest = this.exchanges.at(-1);
    // Or node:http, which hears of the end next, would see no reason to keep the connection.
    latest?.involveNode();
    if (latest && Date.now() - latest.receivedAt > HALF_CLOSE_WITHIN_MS) this.socket.end();
    for (const exchange of this.exchanges) exchange.mayHaveLeft = true;
  }

  private serveNext(): void {
    const [exchange] = this.exchanges;
    if (this.fault && !exchange?.incoming.complete) this.refuse(this.fault.status, this.fault.reason);
    if (!exchange || exchange.closed) return;
    this.requestCount++;
    this.skipping = undefined;
    this.reading = undefined;
    this.batch.add(exchange);
  }

  readonly finishCurrent = (): void => {
    const { socket } = this;
    const exchange = this.exchanges.shift() as Http1Exchange;
    // node:http also says "finish" when the last write has failed.
    exchange.close(!socket.destroyed && !socket.errored);
    if (!exchange.incoming.complete) this.skip(exchange.incoming);
    this.readBeforeRequest = socket.bytesRead;
    this.writtenBeforeRequest = socket.bytesWritten;
    this.writtenAtOnce = 0;
    this.reading = undefined;
    this.idleMs = 0;
    if (this.isClosing || socket.destroyed) {
      this.exchanges.length = 0;
      this.closeGently();
    } else this.serveNext();
  };

  /** node:http holds on to every request until it is answered, so those that never will be are limited too. */
  private drop(incoming: IncomingMessage): void {
    incoming.resume();
    if (++this.droppedRequests > MAX_PIPELINED_REQUESTS || this.pipelinedBytes > 2 * MAX_PIPELINED_HEAD_BYTES)
      this.socket.destroy();
  }

  private skip(incoming: IncomingMessage): void {
    this.skipping = incoming;
    incoming.resume().once('end', () => {
      if (this.skipping !== incoming) return;
      this.skipping = undefined;
      this.reading = undefined;
      this.readBeforeRequest = this.socket.bytesRead;
    });
  }

  private watchSkipping(elapsedMs: number): void {
    const { settings } = this.host;
    this.reading ??= new ReadDeadline(this.readBeforeRequest, settings.get(bodyAllowance), settings.get(timeoutMs));
    if (this.runtime.state !== 'serving' || this.reading.isExceeded(elapsedMs, this.socket.bytesRead))
      this.closeGently();
  }

  private watchSending(elapsedMs: number): void {
    const sent = this.socket.bytesWritten - this.socket.writableLength;
    this.sending ??= new SendWatch();
    if (!this.sending.isStalled(elapsedMs, sent, this.host.settings.get(timeoutMs))) return;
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
      this.socket.write(bareRefusal(status));
      if (current?.request) current.request.status = status;
    }
    this.closeGently();
    current?.close(false);
  }
}
