import type { Socket } from 'node:net';
import type { DetailedPeerCertificate, Server, TLSSocket } from 'node:tls';
import { lowerCase } from '../../support/bytes.ts';
import { LONGEST_TIMER_MS } from '../../support/clock.ts';
import { errorCode, errorMessage } from '../../support/errors.ts';
import { handshakeAllowance, headerAllowance, timeoutMs } from '../core-settings.ts';
import { errorPageHtml } from '../error-page.ts';
import { type TlsProfile, type TlsSession, tlsProfile } from '../tls-profile.ts';
import {
  type Arrival,
  bareResponse,
  ClientConnection,
  IDLE_WHILE_DRAINING_MS,
  LINGER_MS,
  type Owner,
} from './client-connection.ts';
import { readGreeting } from './client-hello.ts';
import { ReadDeadline } from './read-deadline.ts';
import { step, type Transitions } from './states.ts';

type State = 'reading-hello' | 'negotiating' | 'refusing' | 'over';

const TRANSITIONS: Transitions<State> = {
  'reading-hello': ['negotiating', 'refusing', 'over'],
  negotiating: ['over'],
  refusing: ['over'],
  over: [],
};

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
  declare readonly socket: Socket;
  private state: State = 'reading-hello';
  private msInState = 0;
  private greeting: Buffer | undefined;
  private serverName: string | undefined;
  private readonly deadline: ReadDeadline;
  private readonly ends: string;

  constructor(
    socket: Socket,
    arrival: Arrival,
    owner: Owner,
    private readonly onSecure: (session: TlsSession) => void,
  ) {
    super(socket, arrival, owner, undefined);
    const { settings } = this.host;
    const allowance = settings.get(handshakeAllowance) ?? settings.get(headerAllowance);
    this.deadline = new ReadDeadline(0, allowance, settings.get(timeoutMs));
    this.ends = endsOf(socket);
    socket
      .on('data', this.read)
      .on('end', this.endToo)
      .on('close', () => this.end());
  }

  tick(elapsedMs: number): void {
    const { socket } = this;
    this.msInState += elapsedMs;
    if (this.state === 'refusing') {
      if (this.msInState > LINGER_MS) socket.destroy();
    } else if (this.deadline.isExceeded(elapsedMs, socket.bytesRead))
      this.fail('it took longer than RequestReadTimeout or Timeout allows');
    else if (this.runtime.state !== 'serving' && socket.bytesRead === 0 && this.msInState > IDLE_WHILE_DRAINING_MS)
      socket.destroy();
  }

  complete(socket: TLSSocket, profile: TlsProfile): void {
    const { verdict, isAdmitted } = profile.checkClient(socket, clientChains.get(socket));
    if (isAdmitted) this.onSecure({ socket, serverName: this.serverName, host: this.host, clientVerdict: verdict });
    else {
      this.log(`SSLVerifyClient refuses the client's certificate: ${verdict}`, 'ssl');
      socket.destroy();
    }
    this.end();
  }

  logFailure(reason: string): void {
    this.log(`the TLS handshake failed: ${reason}`, 'ssl');
  }

  private fail(reason: string): void {
    this.logFailure(reason);
    this.socket.destroy();
  }

  private enter(state: State): void {
    this.state = step(TRANSITIONS, this.state, state);
    this.msInState = 0;
  }

  private end(): void {
    if (this.state === 'over') return;
    this.enter('over');
    if (handshakes.get(this.ends) === this) handshakes.delete(this.ends);
    this.owner.forget(this);
  }

  private readonly endToo = (): void => void this.socket.end();

  private readonly read = (chunk: Buffer): void => {
    const bytes = this.greeting ? Buffer.concat([this.greeting, chunk]) : chunk;
    const greeting = readGreeting(bytes);
    this.greeting = greeting === 'incomplete' ? bytes : undefined;
    if (greeting === 'incomplete') return;
    this.socket.off('data', this.read);
    if (greeting === 'malformed') this.fail('the first message is malformed or too long');
    else if (greeting === 'not-tls') {
      this.log('refused with 400: plain HTTP was sent to a TLS port', 'ssl');
      this.enter('refusing');
      this.socket.end(bareResponse(400, errorPageHtml(400, USE_HTTPS)));
    } else this.begin(bytes, greeting.serverName);
  };

  private begin(hello: Buffer, serverName: string | undefined): void {
    const named = serverName ? this.hosts.named(lowerCase(serverName).replace(/\.$/, '')) : undefined;
    if (named?.settings.get(tlsProfile)) this.host = named;
    this.serverName = serverName;
    handshakes.set(this.ends, this);
    this.enter('negotiating');
    this.socket.setNoDelay(true).off('end', this.endToo).pause().unshift(hello);
    try {
      serverFor(this.host.settings.get(tlsProfile) as TlsProfile).emit('connection', this.socket);
    } catch (error) {
      this.fail(errorMessage(error));
    }
  }
}
