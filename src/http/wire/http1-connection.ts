import assert from 'node:assert/strict';
import type { Socket } from 'node:net';
import { type ClientSocket, type SocketReader, startReading, streamOf } from '../../support/internals/lazy-socket.ts';
import { bodyAllowance, headerAllowance, keepAliveTimeoutMs, timeoutMs } from '../core-settings.ts';
import type { Refusal } from '../exchange.ts';
import { type HeadLimits, headLimitsOf } from '../head-limits.ts';
import type { TlsSession } from '../tls-profile.ts';
import { BodyParser } from './body-parser.ts';
import { type Arrival, ClientConnection, IDLE_WHILE_DRAINING_MS, LINGER_MS, type Owner } from './client-connection.ts';
import { HeadParser } from './head-parser.ts';
import { Http1Exchange } from './http1-exchange.ts';
import { Http1Output } from './http1-output.ts';
import { ReadDeadline, tooSlow } from './read-deadline.ts';
import { SendWatch } from './send-watch.ts';
import { step, type Transitions } from './states.ts';

type State = 'idle' | 'reading-head' | 'serving' | 'skipping-body' | 'tunnel' | 'closing' | 'closed';

/** A request that has arrived whole stays in `serving` after the socket has closed, until it has been run. */
const TRANSITIONS: Transitions<State> = {
  idle: ['reading-head', 'serving', 'closing', 'closed'],
  'reading-head': ['serving', 'closed'],
  serving: ['idle', 'skipping-body', 'tunnel', 'closing', 'closed'],
  'skipping-body': ['idle', 'closing', 'closed'],
  tunnel: ['closing', 'closed'],
  closing: ['closed'],
  closed: [],
};

/** Pipelined requests wait unparsed, and past this much of them the socket is not read. */
const MAX_WAITING_BYTES = 16 * 1024;

const endedEarly = (part: string): Refusal => ({
  status: 400,
  reason: `the client ended its input within the ${part}`,
});

/** A client's HTTP/1 connection, plain or over TLS: one request at a time, and the timeouts of each stage. */
export class Http1Connection extends ClientConnection implements SocketReader {
  readonly output: Http1Output;
  private state: State = 'idle';
  private msInState = 0;
  private readonly limits: HeadLimits;
  private head: HeadParser | undefined;
  private bodyParser: BodyParser | undefined;
  private exchange: Http1Exchange | undefined;
  /** What has come behind the request that is being served. */
  private waiting: Buffer | undefined;
  private input: 'flowing' | 'paused' | 'ended' = 'flowing';
  private bytesReceived = 0;
  /** The count at which the current request began. */
  private requestStart = 0;
  private reading: ReadDeadline | undefined;
  private sending: SendWatch | undefined;
  private beforeTunnel: { read: number; written: number } | undefined;

  constructor(socket: ClientSocket, arrival: Arrival, owner: Owner, tls: TlsSession | undefined) {
    super(socket, arrival, owner, tls);
    this.limits = headLimitsOf(this.hosts.first.settings);
    this.output = new Http1Output(socket, this.isSecure);
    startReading(socket, this);
  }

  resumeBody(): void {
    if (this.bodyParser) this.resume();
  }

  /** The exchange has closed, whether its response was complete or not. */
  finish(exchange: Http1Exchange): void {
    assert.equal(exchange, this.exchange, 'only the current exchange can close');
    this.exchange = undefined;
    if (this.socket.destroyed) this.end();
    else if (exchange.aborted || !exchange.keepsConnection) {
      const isQuiet = !exchange.aborted && exchange.isClientsLastWord && !this.waiting && this.state === 'serving';
      this.close(!isQuiet);
    } else {
      this.enter(this.bodyParser ? 'skipping-body' : 'idle');
      const { waiting } = this;
      this.waiting = undefined;
      this.resume();
      if (waiting) this.parse(waiting);
      if (this.input === 'ended') this.noteEndOfInput();
    }
  }

  /** Gives the socket away, with whatever has come behind the request. */
  becomeTunnel(): Socket {
    const { waiting } = this;
    const socket = streamOf(this.socket);
    this.enter('tunnel');
    this.waiting = undefined;
    this.beforeTunnel = { read: socket.bytesRead - (waiting?.length ?? 0), written: socket.bytesWritten };
    socket.pause().off('data', this.receive);
    if (waiting && !socket.readableEnded) socket.unshift(waiting);
    return socket;
  }

  tunnelledBytes(): { received: number; sent: number } {
    const { read = 0, written = 0 } = this.beforeTunnel ?? {};
    const { bytesRead, bytesWritten = written } = streamOf(this.socket);
    return { received: bytesRead - read, sent: bytesWritten - written };
  }

  reset(): void {
    if (this.isSecure || this.socket.destroyed) this.socket.destroy();
    else streamOf(this.socket).resetAndDestroy();
  }

  tick(elapsedMs: number): void {
    if (this.socket.destroyed) this.exchange?.tickWithoutClient(elapsedMs);
    else if (this.socket.writableLength > 0) this.watchSending(elapsedMs);
    else this.watchState(elapsedMs);
  }

  private watchState(elapsedMs: number): void {
    this.msInState += elapsedMs;
    switch (this.state) {
      case 'idle':
        if (this.msInState > this.idleLimitMs()) this.close(false);
        break;
      case 'reading-head':
        if (this.isClientTooSlow(elapsedMs)) this.refuseHead(tooSlow('headers'));
        break;
      case 'serving':
        // Time during which we are the slow side is not held against the client.
        if (this.exchange?.body?.isAwaited && this.isClientTooSlow(elapsedMs)) this.refuseBody(tooSlow('body'));
        break;
      case 'skipping-body':
        if (this.runtime.state !== 'serving' || this.isClientTooSlow(elapsedMs)) this.close(true);
        break;
      case 'closing':
        if (this.msInState > LINGER_MS) this.socket.destroy();
    }
  }

  private enter(state: State): void {
    this.state = step(TRANSITIONS, this.state, state);
    this.msInState = 0;
    this.reading = undefined;
  }

  readonly receive = (input: Buffer, isBorrowed = false): void => {
    if (this.state === 'idle') this.requestStart = this.bytesReceived;
    this.bytesReceived += input.length;
    this.parse(input, isBorrowed);
  };

  private parse(input: Buffer, isBorrowed = false): void {
    for (let at = 0; at < input.length; ) {
      if (this.state === 'idle' || this.state === 'reading-head') at = this.readHead(input, at);
      else if (isBorrowed) {
        // A head is read into text, but what follows it is kept as it is.
        this.parse(Buffer.from(input.subarray(at)));
        return;
      } else if (this.bodyParser) at = this.readBody(this.bodyParser, input, at);
      else {
        if (this.state === 'serving') this.keepWaiting(input.subarray(at));
        return;
      }
    }
  }

  private readHead(input: Buffer, start: number): number {
    this.head ??= new HeadParser(this.limits);
    const { head } = this;
    const end = head.read(input, start);
    if (head.state === 'done') this.serve(head);
    else if (this.state === 'idle' && head.hasBegun) this.enter('reading-head');
    return end;
  }

  private serve(head: HeadParser): void {
    const exchange = new Http1Exchange(this, head);
    this.enter('serving');
    this.head = undefined;
    this.exchange = exchange;
    this.requestCount++;
    if (exchange.body) this.bodyParser = new BodyParser(head.bodyLength, this.limits, exchange.body);
    this.owner.batch.add(exchange);
  }

  private readBody(parser: BodyParser, input: Buffer, start: number): number {
    const { exchange } = this;
    const end = parser.read(input, start);
    if (exchange) exchange.bytesReceived += end - start;
    if (parser.refusal) this.refuseBody(parser.refusal);
    else if (parser.state === 'done') {
      this.bodyParser = undefined;
      if (exchange) exchange.body?.end();
      else this.enter('idle');
    } else if (exchange?.body?.isFull) this.pause();
    return end;
  }

  private keepWaiting(input: Buffer): void {
    this.waiting = this.waiting ? Buffer.concat([this.waiting, input]) : input;
    if (this.waiting.length > MAX_WAITING_BYTES) this.pause();
  }

  private pause(): void {
    if (this.input !== 'flowing') return;
    this.input = 'paused';
    streamOf(this.socket).pause();
  }

  private resume(): void {
    if (this.input !== 'paused') return;
    this.input = 'flowing';
    streamOf(this.socket).resume();
  }

  /** A client may shut down its side and still await the answers, as `nc` does. Only a write can tell that it has left. */
  readonly noteEndOfInput = (): void => {
    this.input = 'ended';
    if (this.state === 'reading-head') this.refuseHead(endedEarly('headers'));
    else if (this.state === 'idle' || this.state === 'skipping-body') this.close(false);
    else if (this.state === 'serving' && this.exchange) {
      this.exchange.mayHaveLeft = true;
      if (this.bodyParser) this.refuseBody(endedEarly('body'));
    }
  };

  readonly noteClose = (): void => {
    // The end of a body may have come just before a reset, and wait in the paused stream.
    const stream = this.bodyParser && this.exchange && streamOf(this.socket);
    const rest: Buffer | undefined = stream?.read(stream.readableLength);
    if (rest) this.parse(rest);
    if (this.exchange) this.exchange.loseClient();
    else this.end();
  };

  private refuseHead(refusal: Refusal): void {
    assert(this.head, 'a head is being read');
    this.head.refuse(refusal);
    this.serve(this.head);
  }

  private refuseBody(refusal: Refusal): void {
    const { exchange } = this;
    this.bodyParser = undefined;
    if (!exchange) this.close(true);
    else {
      // Nobody can tell where the next request would begin.
      exchange.keepsConnection = false;
      exchange.refuseBody(refusal);
    }
  }

  /** Closing with unread input would reset the connection, and lose the response. Ending TLS sends its close_notify. */
  private close(expectsInput: boolean): void {
    const { socket } = this;
    this.enter('closing');
    this.bodyParser = undefined;
    this.waiting = undefined;
    if (expectsInput) streamOf(socket).end().resume();
    else if (this.isSecure || socket.writableLength > 0) streamOf(socket).resume().destroySoon();
    else socket.destroy();
  }

  private end(): void {
    if (this.state === 'closed') return;
    this.enter('closed');
    this.bodyParser = undefined;
    this.owner.forget(this);
  }

  private idleLimitMs(): number {
    const { settings } = this.host;
    const limitMs =
      this.requestCount > 0
        ? settings.get(keepAliveTimeoutMs)
        : Math.min(settings.get(timeoutMs), settings.get(headerAllowance)?.initialMs ?? Number.POSITIVE_INFINITY);
    return this.runtime.state === 'serving' ? limitMs : Math.min(limitMs, IDLE_WHILE_DRAINING_MS);
  }

  private isClientTooSlow(elapsedMs: number): boolean {
    const isHead = this.state === 'reading-head';
    const { settings } = isHead ? this.hosts.first : (this.exchange?.request?.host ?? this.host);
    const allowance = settings.get(isHead ? headerAllowance : bodyAllowance);
    this.reading ??= new ReadDeadline(this.requestStart, allowance, settings.get(timeoutMs));
    return this.reading.isExceeded(elapsedMs, this.bytesReceived);
  }

  private watchSending(elapsedMs: number): void {
    const sent = streamOf(this.socket).bytesWritten - this.socket.writableLength;
    this.sending ??= new SendWatch();
    if (!this.sending.isStalled(elapsedMs, sent, this.host.settings.get(timeoutMs))) return;
    this.log('the client stopped reading for longer than Timeout');
    this.reset();
  }
}
