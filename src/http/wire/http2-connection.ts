import type { IncomingHttpHeaders, ServerHttp2Session, ServerHttp2Stream } from 'node:http2';
import { keepAliveTimeoutMs, limitRequestFields, timeoutMs } from '../core-settings.ts';
import type { Runtime } from '../runtime.ts';
import type { TlsSession } from '../tls-profile.ts';
import type { Batch } from './batch.ts';
import { type Arrival, ClientConnection, LINGER_MS } from './client-connection.ts';
import { Http2Exchange } from './http2-exchange.ts';

const MAX_STREAMS = 100;
const MAX_SESSION_MEGABYTES = 64;
/** Beyond LimitRequestFields: each cookie may come as a field of its own, and a few too many get a proper 400. */
const SPARE_FIELDS = 400;
const MAX_FIELDS = 10_000;

/** A client's HTTP/2 connection. Each stream watches its own timeouts. */
export class Http2Connection extends ClientConnection {
  private readonly session: ServerHttp2Session;
  private readonly exchanges = new Set<Http2Exchange>();
  private idleMs = 0;

  constructor(
    tls: TlsSession,
    arrival: Arrival,
    runtime: Runtime,
    private readonly batch: Batch,
    maxHeadBytes: number,
  ) {
    super(tls.socket, arrival, runtime, tls);
    this.session = process.getBuiltinModule('node:http2').performServerHandshake(tls.socket, {
      maxSessionMemory: MAX_SESSION_MEGABYTES,
      maxHeaderListPairs: (this.hosts.first.settings.get(limitRequestFields) || MAX_FIELDS) + SPARE_FIELDS,
      settings: { maxConcurrentStreams: MAX_STREAMS, maxHeaderListSize: maxHeadBytes },
    });
    this.session.on('error', (error) => this.log(`the HTTP/2 connection failed: ${error.message}`, 'http2'));
    this.session.on('stream', this.receive);
    // node:http2 would wait for ever on the streams of a client that has only closed its own side.
    tls.socket.on('end', () => this.session.destroy());
  }

  tick(elapsedMs: number): void {
    const { session, exchanges } = this;
    if (this.runtime.state !== 'serving') this.goAway();
    for (const exchange of exchanges) exchange.tick(elapsedMs);
    if (exchanges.size > 0) return;
    this.idleMs += elapsedMs;
    const isUnused = this.requestCount === 0;
    if (session.closed || session.destroyed) {
      const hasOutput = this.socket.writableLength > 0;
      if (this.idleMs > (hasOutput ? this.host.settings.get(timeoutMs) : LINGER_MS)) this.socket.destroy();
    } else if (this.idleMs > this.host.settings.get(isUnused ? timeoutMs : keepAliveTimeoutMs)) this.goAway();
  }

  /** Running streams finish, and the client knows which to send again elsewhere (RFC 9113, 6.8). */
  private goAway(): void {
    if (this.session.closed || this.session.destroyed) return;
    this.idleMs = 0;
    this.session.close();
  }

  private readonly receive = (
    stream: ServerHttp2Stream,
    headers: IncomingHttpHeaders,
    _flags: number,
    rawHeaders: string[] = [],
  ): void => {
    const exchange = new Http2Exchange(this, stream, headers, rawHeaders);
    this.requestCount++;
    this.idleMs = 0;
    this.exchanges.add(exchange);
    stream.on('close', () => this.exchanges.delete(exchange));
    this.batch.add(exchange);
  };
}
