import type { DetailedPeerCertificate, TLSSocket, TlsOptions } from 'node:tls';
import type { Host } from '../config/server-config.ts';
import { defineSetting } from '../config/settings.ts';

/** What became of the client's certificate. */
export interface ClientCheck {
  /** As SSL_CLIENT_VERIFY tells it: `NONE`, `SUCCESS`, `GENEROUS` or `FAILED:reason`. */
  verdict: string;
  isAdmitted: boolean;
}

/** How to shake hands for a host. Hosts with the same settings share one. */
export interface TlsProfile {
  /** Asked for at the first handshake, so that a host that nobody visits costs nothing. */
  options(): TlsOptions;
  checkClient(socket: TLSSocket, chain: DetailedPeerCertificate | undefined): ClientCheck;
}

/** Undefined for a host that speaks plain HTTP. The first host of an address decides for all. */
export const tlsProfile = defineSetting<TlsProfile | undefined>(undefined);

export interface TlsSession {
  readonly socket: TLSSocket;
  /** The name that the client asked for (SNI), and the host whose profile was used. */
  readonly serverName: string | undefined;
  readonly host: Host;
  readonly clientVerdict: string;
}
