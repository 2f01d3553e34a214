import type { Host } from '../../config/server-config.ts';
import { plainAddress } from '../../support/address.ts';
import type { ClientSocket } from '../../support/internals/lazy-socket.ts';
import { type LogLevel, writeErrorLog } from '../error-log.ts';
import type { Connection } from '../exchange.ts';
import type { HostGroup } from '../hosts.ts';
import { STATUS_CODES } from '../registered-names.ts';
import type { Runtime } from '../runtime.ts';
import type { TlsSession } from '../tls-profile.ts';
import type { Batch } from './batch.ts';

/** How long a closing connection goes on reading: closing with unread input would reset it, and lose the response. */
export const LINGER_MS = 2000;
/** While draining, a connection this quiet is closed. A busy one is told so in its next response, and loses nothing. */
export const IDLE_WHILE_DRAINING_MS = 1000;

/** Who has connected, and to what. */
export type Arrival = Pick<
  Connection,
  'remoteAddress' | 'remotePort' | 'announcedAddress' | 'localAddress' | 'localPort' | 'hosts'
>;

export function arrivalOf(socket: ClientSocket, localPort: number, runtime: Runtime): Arrival {
  const localAddress = plainAddress(socket.localAddress ?? '');
  return {
    remoteAddress: plainAddress(socket.remoteAddress ?? ''),
    remotePort: socket.remotePort ?? 0,
    localAddress,
    localPort,
    hosts: runtime.hosts.groupAt(localAddress, localPort),
  };
}

/** A whole HTTP/1 response, for where there is no request to run through the request loop. */
export function bareResponse(status: number, page: string): string {
  const headers = `Content-Type: text/html\r\nContent-Length: ${page.length}\r\nConnection: close`;
  return `HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\n${headers}\r\n\r\n${page}`;
}

/** What a connection needs of the front end that keeps it. */
export interface Owner {
  readonly runtime: Runtime;
  readonly batch: Batch;
  /** The socket has closed or been handed on, and no request of this connection is left to run. */
  forget(connection: ClientConnection): void;
}

/** A client's connection at one stage of its life: shaking hands, or speaking one of the protocols. */
export abstract class ClientConnection implements Connection {
  readonly remoteAddress: string;
  readonly remotePort: number;
  readonly announcedAddress: string | undefined;
  readonly localAddress: string;
  readonly localPort: number;
  readonly hosts: HostGroup;
  readonly isSecure: boolean;
  protected readonly runtime: Runtime;
  /** The host of the latest request, whose timeouts apply. */
  host: Host;
  requestCount = 0;
  rosterIndex = -1;

  constructor(
    readonly socket: ClientSocket,
    arrival: Arrival,
    protected readonly owner: Owner,
    readonly tls: TlsSession | undefined,
  ) {
    this.remoteAddress = arrival.remoteAddress;
    this.remotePort = arrival.remotePort;
    this.announcedAddress = arrival.announcedAddress;
    this.localAddress = arrival.localAddress;
    this.localPort = arrival.localPort;
    this.hosts = arrival.hosts;
    this.runtime = owner.runtime;
    this.isSecure = tls !== undefined;
    this.host = tls?.host ?? arrival.hosts.first;
  }

  /** One coarse clock for all connections costs far less than a timer per request. */
  abstract tick(elapsedMs: number): void;

  log(message: string, module = 'core', level: LogLevel = 'info'): void {
    const line = `[client ${this.announcedAddress ?? this.remoteAddress}:${this.remotePort}] ${message}`;
    writeErrorLog(this.runtime.logs, { module, level, message: line, host: this.host });
  }
}
