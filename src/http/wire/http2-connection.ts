import type { IncomingHttpHeaders, ServerHttp2Session, ServerHttp2Stream } from 'node:http2';
import { Roster } from '../../support/roster.ts';
import { keepAliveTimeoutMs, timeoutMs } from '../core-settings.ts';
import { headLimitsOf, MAX_HEAD_BYTES } from '../head-limits.ts';
import type { TlsSession } from '../tls-profile.ts';
import { type Arrival, ClientConnection, LINGER_MS, type Owner } from './client-connection.ts';
import { Http2Exchange } from './http2-exchange.ts';
import { step, type Transitions } from './states.ts';

type State = 'open' | 'going-away' | 'disconnected' | 'closed';

/** `disconnected` lasts while requests that arrived whole are run for a client that has left. */
const TRANSITIONS: Transitions<State> = {
  open: ['going-away', 'disconnected'],
  'going-away': ['disconnected'],
  disconnected: ['closed'],
  closed: [],
};

const MAX_STREAMS = 100;
/** A request is run even if its stream is reset. It counts here until it is over, so resetting buys a client little. */
const MAX_REQUESTS_IN_PROGRESS = 2 * MAX_STREAMS;
const REFUSED_STREAM = 7;
const MAX_SESSION_MEGABYTES = 64;
/** Beyond LimitRequestFields: each cookie may come as a field of its own, and a few too many get a proper 400. */
const SPARE_FIELDS = 400;

/** A client's HTTP/2 connection. Each stream watches its own timeouts. */
export class Http2Connection extends ClientConnection {
  private state: State = 'open';
  private readonly session: ServerHttp2Session;
  private readonly exchanges = new Roster<Http2Exchange>();
  private idleMs = 0;

  constructor(tls: TlsSession, arrival: Arrival, owner: Owner) {
    super(tls.socket, arrival, owner, tls);
    this.session = process.getBuiltinModule('node:http2').performServerHandshake(tls.socket, {
      maxSessionMemory: MAX_SESSION_MEGABYTES,
      maxHeaderListPairs: headLimitsOf(this.hosts.first.settings).fields + SPARE_FIELDS,
      settings: { maxConcurrentStreams: MAX_STREAMS, maxHeaderListSize: MAX_HEAD_BYTES },
    });
    this.session.on('error', (error) => this.log(`the HTTP/2 connection failed: ${error.message}`, 'http2'));
    this.session.on('stream', this.receive);
    // node:http2 would wait for ever on the streams of a client that has only closed its own side.
    tls.socket.on('end', () => this.session.destroy());
    tls.socket.on('close', () => {
      this.enter('disconnected');
      this.endIfDone();
    });
  }

  tick(elapsedMs: number): void {
    const { session, exchanges } = this;
    if (this.state === 'open' && (this.runtime.state !== 'serving' || session.closed || session.destroyed))
      this.goAway();
    for (const exchange of exchanges.list()) exchange.tick(elapsedMs);
    if (exchanges.size > 0) return;
    this.idleMs += elapsedMs;
    const { settings } = this.host;
    if (this.state === 'going-away') {
      const hasOutput = this.socket.writableLength > 0;
      if (this.idleMs > (hasOutput ? settings.get(timeoutMs) : LINGER_MS)) this.socket.destroy();
    } else if (this.state === 'open' && this.idleMs > settings.get(this.requestCount ? keepAliveTimeoutMs : timeoutMs))
      this.goAway();
  }

  /** Both the exchange and its stream have closed. */
  finish(exchange: Http2Exchange): void {
    this.exchanges.delete(exchange);
    this.endIfDone();
  }

  private enter(state: State): void {
    this.state = step(TRANSITIONS, this.state, state);
    this.idleMs = 0;
  }

  private endIfDone(): void {
    if (this.state !== 'disconnected' || this.exchanges.size > 0) return;
    this.enter('closed');
    this.owner.forget(this);
  }

  /** Running streams finish, and the client knows which to send again elsewhere (RFC 9113, 6.8). */
  private goAway(): void {
    this.enter('going-away');
    this.session.close();
  }

  private readonly receive = (
    stream: ServerHttp2Stream,
    headers: IncomingHttpHeaders,
    _flags: number,
    rawHeaders: string[] = [],
  ): void => {
    if (this.exchanges.size >= MAX_REQUESTS_IN_PROGRESS) {
      stream.on('error', () => {}).close(REFUSED_STREAM);
      return;
    }
    const exchange = new Http2Exchange(this, stream, headers, rawHeaders);
    this.requestCount++;
    this.idleMs = 0;
    this.exchanges.add(exchange);
    this.owner.batch.add(exchange);
  };
}
