import type { SendHandle } from 'node:child_process';
import { Server, type Socket } from 'node:net';
import { workerCount } from '../../config/server-settings.ts';
import { errorMessage } from '../../support/errors.ts';
import { acceptLazily, type ClientSocket, streamOf } from '../../support/internals/lazy-socket.ts';
import { Roster } from '../../support/roster.ts';
import { writeErrorLog } from '../error-log.ts';
import { connectionPreface, type Preface } from '../preface.ts';
import type { Runtime } from '../runtime.ts';
import { type TlsSession, tlsProfile } from '../tls-profile.ts';
import { AcceptShare } from './accept-share.ts';
import { Batch } from './batch.ts';
import { type Arrival, arrivalOf, type ClientConnection, type Owner } from './client-connection.ts';
import { connectionLimit } from './connection-limit.ts';
import { Http1Connection } from './http1-connection.ts';
import { Http2Connection } from './http2-connection.ts';
import { PrefaceConnection } from './preface-connection.ts';
import { TlsHandshake } from './tls-handshake.ts';

const TICK_MS = 250;
const COMPLAINT_INTERVAL_MS = 10_000;

const ignore = (): void => {};

/** Describes a bound socket that the supervisor holds open across workers and reloads. */
export interface Port {
  name: string;
  /** As the config has it. */
  port: number;
  backlog: number;
}

/** A worker's listening sockets and client connections. */
export class FrontEnd implements Owner {
  private readonly connections = new Roster<ClientConnection>();
  private readonly acceptors = new Map<string, Server>();
  readonly batch: Batch;
  private readonly preface: Preface | undefined;
  private readonly maxConnections = connectionLimit();
  private readonly acceptShare: AcceptShare;
  private complainedAt = 0;
  private onDrained: (() => void) | undefined;

  constructor(readonly runtime: Runtime) {
    this.batch = new Batch(runtime);
    this.acceptShare = new AcceptShare(runtime.config.main.settings.get(workerCount));
    this.preface = runtime.config.main.settings.get(connectionPreface);
    setInterval(() => {
      this.acceptShare.settleAt(this.connections.size);
      for (const connection of this.connections.list()) connection.tick(TICK_MS);
    }, TICK_MS).unref();
  }

  listen({ name, port, backlog }: Port, handle: SendHandle): Promise<void> {
    // A failure also closes the socket, which is what the connections listen for.
    const acceptor = new Server({ allowHalfOpen: true }, (socket) => this.accept(socket.on('error', ignore), port));
    this.acceptors.set(name, acceptor);
    return new Promise((resolve, reject) => {
      acceptor.once('error', reject).listen(handle, backlog, () => {
        acceptor.on('error', (error) => this.logFailure(`cannot accept on port ${port}: ${errorMessage(error)}`));
        acceptLazily(acceptor, (socket) => this.accept(socket, port));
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

  forget(connection: ClientConnection): void {
    this.connections.delete(connection);
    this.runtime.counters.connections = this.connections.size;
    if (this.connections.size === 0) this.onDrained?.();
  }

  private accept(socket: ClientSocket, port: number): void {
    // The client has reset the connection while it was in the backlog. Without its address no access rule can judge it.
    if (socket.remoteAddress === undefined) {
      socket.destroy();
      return;
    }
    if (this.connections.size >= this.maxConnections) {
      this.turnAway(socket);
      return;
    }
    const arrival = arrivalOf(socket, port, this.runtime);
    const { preface } = this;
    if (!preface?.isExpectedOn(arrival)) this.open(socket, arrival);
    else this.readPreface(streamOf(socket), arrival, preface);
    this.acceptShare.noteAccept(this.connections.size);
  }

  private readPreface(socket: Socket, arrival: Arrival, preface: Preface): void {
    this.keep(new PrefaceConnection(socket, arrival, this, preface, (announced) => this.open(socket, announced)));
  }

  private open(socket: ClientSocket, arrival: Arrival): void {
    if (arrival.hosts.first.settings.get(tlsProfile))
      this.keep(new TlsHandshake(streamOf(socket), arrival, this, (tls) => this.openSecure(arrival, tls)));
    else this.keep(new Http1Connection(socket, arrival, this, undefined));
  }

  private openSecure(arrival: Arrival, tls: TlsSession): void {
    if (tls.socket.alpnProtocol === 'h2') this.keep(new Http2Connection(tls, arrival, this));
    else this.keep(new Http1Connection(tls.socket, arrival, this, tls));
  }

  private keep(connection: ClientConnection): void {
    this.connections.add(connection);
    this.runtime.counters.connections = this.connections.size;
  }

  private turnAway(socket: ClientSocket): void {
    socket.destroy();
    if (Date.now() - this.complainedAt < COMPLAINT_INTERVAL_MS) return;
    this.complainedAt = Date.now();
    const advice = 'raise the limit on open files (ulimit -n, or LimitNOFILE in systemd)';
    this.logFailure(`a worker has ${this.maxConnections} connections, and closes new ones: ${advice}`);
  }

  private logFailure(message: string): void {
    writeErrorLog(this.runtime.logs, { module: 'core', level: 'error', message, host: this.runtime.config.main });
  }
}
