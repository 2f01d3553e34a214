import type { Socket } from 'node:net';
import type { DetailedPeerCertificate, Server, TLSSocket } from 'node:tls';
import { lowerCase } from '../../support/bytes.ts';
import { LONGEST_TIMER_MS } from '../../support/clock.ts';
import { errorCode, errorMessage } from '../../support/errors.ts';
import { handshakeAllowance, headerAllowance, timeoutMs } from '../core-settings.ts';
import type { Runtime } from '../runtime.ts';
import { type TlsProfile, type TlsSession, tlsProfile } from '../tls-profile.ts';
import { type Arrival, bareRefusal, ClientConnection, IDLE_WHILE_DRAINING_MS, LINGER_MS } from './client-connection.ts';
import { readGreeting } from './client-hello.ts';
import { ReadDeadline } from './read-deadline.ts';

const USE_HTTPS = '<p>This port speaks TLS: use an address that starts with https://.</p>\n';

/** These servers never listen. Each is handed the sockets of the clients that asked for one of its hosts. */
const servers = new WeakMap<TlsProfile, Server>();
/** A server does not say which socket a TLS socket wraps, but the two have the same ends. */
const handshakes = new Map<string, TlsHandshake>();
const endsOf = (socket: Socket): string =>
  `${socket.remoteAddress} ${socket.remotePort} ${socket.localAddress} ${socket.localPort}`;

const clientChains = new WeakMap<TLSSocket, DetailedPeerCertificate>();

/**
 * Node 24 loses the intermediate certificates that a client sent before it says "secureConnection", so they are read
 * sooner. "keylog" is the only event that names the socket in time; its secrets are not looked at.
 */
function keepClientChain(_secrets: Buffer, socket: TLSSocket): void {
  socket.prependOnceListener('secure', () => {
    if (!clientChains.has(socket)) clientChains.set(socket, socket.getPeerCertificate(true));
  });
}

function serverFor(profile: TlsProfile): Server {
  let server = servers.get(profile);
  if (!server) {
    const options = profile.options();
    server = process
      .getBuiltinModule('node:tls')
      .createServer({ ...options, handshakeTimeout: LONGEST_TIMER_MS })
      .on('secureConnection', (socket) => {
        socket.on('error', () => socket.destroy());
        const handshake = handshakes.get(endsOf(socket));
        if (handshake) handshake.complete(socket, profile);
        else socket.destroy();
      })
      .on('tlsClientError', (error, socket) => {
        handshakes.get(endsOf(socket))?.logFailure(errorCode(error) ?? error.message);
        socket.destroy();
      });
    if (options.requestCert) server.on('keylog', keepClientChain);
    servers.set(profile, server);
  }
  return server;
}

/** A connection to a TLS port, until it is ready for HTTP. */
export class TlsHandshake extends ClientConnection {
  private greeting = Buffer.alloc(0);
  private serverName: string | undefined;
  private readonly deadline: ReadDeadline;
  private readonly ends: string;
  private waitedMs = 0;
  private lingerMs: number | undefined;

  constructor(
    socket: Socket,
    arrival: Arrival,
    runtime: Runtime,
    private readonly onSecure: (session: TlsSession) => void,
  ) {
    super(socket, arrival, runtime, undefined);
    const { settings } = this.host;
    const allowance = settings.get(handshakeAllowance) ?? settings.get(headerAllowance);
    this.deadline = new ReadDeadline(0, allowance, settings.get(timeoutMs));
    this.ends = endsOf(socket);
    socket.on('data', this.read).on('error', () => socket.destroy());
    socket.on('end', () => socket.end()).on('close', () => this.forget());
  }

  tick(elapsedMs: number): void {
    const { socket } = this;
    this.waitedMs += elapsedMs;
    if (this.lingerMs !== undefined) {
      this.lingerMs += elapsedMs;
      if (this.lingerMs > LINGER_MS) socket.destroy();
    } else if (this.deadline.isExceeded(elapsedMs, socket.bytesRead))
      this.fail('it took longer than RequestReadTimeout or Timeout allows');
    else if (this.runtime.state !== 'serving' && socket.bytesRead === 0 && this.waitedMs > IDLE_WHILE_DRAINING_MS)
      socket.destroy();
  }

  complete(socket: TLSSocket, profile: TlsProfile): void {
    this.forget();
    const { verdict, isAdmitted } = profile.checkClient(socket, clientChains.get(socket));
    if (isAdmitted) this.onSecure({ socket, serverName: this.serverName, host: this.host, clientVerdict: verdict });
    else {
      this.log(`SSLVerifyClient refuses the client's certificate: ${verdict}`, 'ssl');
      socket.destroy();
    }
  }

  logFailure(reason: string): void {
    this.log(`the TLS handshake failed: ${reason}`, 'ssl');
  }

  private fail(reason: string): void {
    this.logFailure(reason);
    this.socket.destroy();
  }

  private forget(): void {
    if (handshakes.get(this.ends) === this) handshakes.delete(this.ends);
  }

  private readonly read = (chunk: Buffer): void => {
    this.greeting = Buffer.concat([this.greeting, chunk]);
    const greeting = readGreeting(this.greeting);
    if (greeting === 'incomplete') return;
    this.socket.off('data', this.read);
    if (greeting === 'malformed') this.fail('the first message is malformed or too long');
    else if (greeting === 'not-tls') {
      this.log('refused with 400: plain HTTP was sent to a TLS port', 'ssl');
      this.lingerMs = 0;
      this.socket.end(bareRefusal(400, USE_HTTPS));
    } else this.begin(greeting.serverName);
  };

  private begin(serverName: string | undefined): void {
    const named = serverName ? this.hosts.named(lowerCase(serverName).replace(/\.$/, '')) : undefined;
    if (named?.settings.get(tlsProfile)) this.host = named;
    this.serverName = serverName;
    handshakes.set(this.ends, this);
    this.socket.pause().unshift(this.greeting);
    this.greeting = Buffer.alloc(0);
    try {
      serverFor(this.host.settings.get(tlsProfile) as TlsProfile).emit('connection', this.socket);
    } catch (error) {
      this.fail(errorMessage(error));
    }
  }
}
