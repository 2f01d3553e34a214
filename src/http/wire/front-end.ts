import type { SendHandle } from 'node:child_process';
import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import { Server as NetServer, type Socket } from 'node:net';
import { errorCode, errorMessage } from '../../support/errors.ts';
import { limitRequestFieldSize, limitRequestFields, limitRequestLine } from '../core-settings.ts';
import { writeErrorLog } from '../error-log.ts';
import type { Runtime } from '../runtime.ts';
import { type TlsSession, tlsProfile } from '../tls-profile.ts';
import { Batch } from './batch.ts';
import { type Arrival, arrivalOf, type ClientConnection } from './client-connection.ts';
import { connectionLimit } from './connection-limit.ts';
import { Http1Connection } from './http1-connection.ts';
import { Http2Connection } from './http2-connection.ts';
import { interceptRequests } from './intercept.ts';
import { LeanIncomingMessage } from './lean-incoming-message.ts';
import { TlsHandshake } from './tls-handshake.ts';

const TICK_MS = 250;
const COMPLAINT_INTERVAL_MS = 10_000;
/** The most that a request's line and headers may come to together, whatever the LimitRequest directives say. */
const MAX_HEAD_BYTES = 1024 * 1024;

/** Describes a bound socket that the supervisor holds open across workers and reloads. */
export interface Port {
  name: string;
  /** As the config has it. */
  port: number;
  backlog: number;
}

function largestHead({ config }: Runtime): number {
  const sizes = config.hosts.map(({ settings }) => {
    const fields = settings.peek(limitRequestFields) || Number.POSITIVE_INFINITY;
    return settings.peek(limitRequestLine) + fields * settings.peek(limitRequestFieldSize);
  });
  // With room above the limits, since a request that gets parsed gets the exact status and a log line.
  return Math.min(MAX_HEAD_BYTES, sizes.reduce((one, other) => Math.max(one, other)) + 64 * 1024);
}

/** Node's parser knows a fixed list of methods. Apache answers 501 to one that nothing handles. */
function statusForParseError(error: Error & { rawPacket?: Buffer; bytesParsed?: number }): number {
  const { rawPacket, bytesParsed = 0 } = error;
  if (errorCode(error) !== 'HPE_INVALID_METHOD' || !rawPacket) return 400;
  const lineStart = rawPacket.subarray(0, bytesParsed).lastIndexOf('\n') + 1;
  return /^[A-Za-z_-]+ [/*h]/.test(rawPacket.toString('latin1', lineStart, lineStart + 256)) ? 501 : 400;
}

/** A worker's listening sockets and client connections. */
export class FrontEnd {
  private readonly connections = new Map<Socket, ClientConnection>();
  private readonly acceptors = new Map<string, NetServer>();
  private readonly batch: Batch;
  private readonly http1: Server;
  private readonly maxHeadBytes: number;
  private readonly maxConnections = connectionLimit();
  private complainedAt = 0;
  private onDrained: (() => void) | undefined;

  constructor(private readonly runtime: Runtime) {
    this.batch = new Batch(runtime);
    this.maxHeadBytes = largestHead(runtime);
    this.http1 = this.createParser();
    setInterval(() => {
      for (const connection of this.connections.values()) connection.tick(TICK_MS);
    }, TICK_MS).unref();
  }

  listen({ name, port, backlog }: Port, handle: SendHandle): Promise<void> {
    const acceptor = new NetServer({ allowHalfOpen: true, noDelay: true }, (socket) => this.accept(socket, port));
    this.acceptors.set(name, acceptor);
    return new Promise((resolve, reject) => {
      acceptor.once('error', reject).listen(handle, backlog, () => {
        acceptor.on('error', (error) => this.logFailure(`cannot accept on port ${port}: ${errorMessage(error)}`));
        resolve();
      });
    });
  }

  closePortsBut(kept: readonly string[]): void {
    for (const [name, acceptor] of this.acceptors) {
      if (kept.includes(name)) continue;
      acceptor.close();
      this.acceptors.delete(name);
    }
  }

  /** Resolves once every connection has ended. Set the runtime's state first, so that none is kept. */
  drained(): Promise<void> {
    return new Promise((resolve) => {
      this.onDrained = resolve;
      if (this.connections.size === 0) resolve();
    });
  }

  private accept(socket: Socket, port: number): void {
    if (socket.remoteAddress === undefined) {
      socket.destroy();
      return;
    }
    if (this.connections.size >= this.maxConnections) {
      this.turnAway(socket);
      return;
    }
    const arrival = arrivalOf(socket, port, this.runtime);
    if (arrival.hosts.first.settings.get(tlsProfile))
      this.track(new TlsHandshake(socket, arrival, this.runtime, (tls) => this.acceptSecure(socket, arrival, tls)));
    else this.speakHttp1(socket, arrival, undefined);
  }

  private turnAway(socket: Socket): void {
    socket.destroy();
    if (Date.now() - this.complainedAt < COMPLAINT_INTERVAL_MS) return;
    this.complainedAt = Date.now();
    const advice = 'raise the limit on open files (ulimit -n, or LimitNOFILE in systemd)';
    this.logFailure(`a worker has ${this.maxConnections} connections, and closes new ones: ${advice}`);
  }

  private acceptSecure(wrapped: Socket, arrival: Arrival, tls: TlsSession): void {
    this.connections.delete(wrapped);
    if (tls.socket.alpnProtocol !== 'h2') this.speakHttp1(tls.socket, arrival, tls);
    else this.track(new Http2Connection(tls, arrival, this.runtime, this.batch, this.maxHeadBytes));
  }

  private speakHttp1(socket: Socket, arrival: Arrival, tls: TlsSession | undefined): void {
    const connection = new Http1Connection(socket, arrival, this.runtime, tls, this.batch);
    this.track(connection);
    this.http1.emit('connection', socket);
    // Over TLS every response is node:http's to write.
    if (!tls) interceptRequests(socket, connection.takeIfPlain);
  }

  private track(connection: ClientConnection): void {
    const { socket } = connection;
    this.connections.set(socket, connection);
    this.runtime.counters.connections = this.connections.size;
    socket.on('close', () => {
      this.connections.delete(socket);
      this.runtime.counters.connections = this.connections.size;
      if (this.connections.size === 0) this.onDrained?.();
    });
  }

  /** For a socket that the HTTP/1 parser names. */
  private http1On(socket: unknown): Http1Connection | undefined {
    return this.connections.get(socket as Socket) as Http1Connection | undefined;
  }

  /** It never listens. Node's own timeouts and limits are off, since the config's take their place. */
  private createParser(): Server {
    const server = createServer({
      IncomingMessage: LeanIncomingMessage,
      maxHeaderSize: this.maxHeadBytes,
      // Whatever NODE_OPTIONS says.
      insecureHTTPParser: false,
      requireHostHeader: false,
      keepAliveTimeout: 0,
      requestTimeout: 0,
      headersTimeout: 0,
    });
    server.maxHeadersCount = 0;
    // Http1Connection decides what the end of a client's input means.
    Object.assign(server, { httpAllowHalfOpen: true });
    const receiver =
      (expectsContinue: boolean) =>
      (incoming: IncomingMessage, outgoing: ServerResponse): void =>
        this.http1On(incoming.socket)?.receive(incoming, outgoing, expectsContinue);
    server.on('request', receiver(false)).on('checkExpectation', receiver(false)).on('checkContinue', receiver(true));
    server.on('clientError', (error, socket) => {
      const connection = errorCode(error)?.startsWith('HPE_') ? this.http1On(socket) : undefined;
      if (connection) connection.rejectInput(statusForParseError(error), error.message);
      else socket.destroy();
    });
    server.on('connect', (_incoming, socket) => {
      socket.on('error', () => socket.destroy()).resume();
      this.http1On(socket)?.rejectInput(405, 'CONNECT is for forward proxies');
    });
    return server;
  }

  private logFailure(message: string): void {
    writeErrorLog(this.runtime.logs, { module: 'core', level: 'error', message, host: this.runtime.config.main });
  }
}
