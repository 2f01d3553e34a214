import { defineSetting } from '../config/settings.ts';
import type { Connection } from './exchange.ts';

/** The client that a balancer speaks for. */
export interface AnnouncedClient {
  address: string;
  port: number;
}

/** Given all that has come so far. It must reach a verdict within a bounded length. */
export type PrefaceReader = (
  bytes: Buffer,
) => 'incomplete' | { fault: string } | { length: number; client: AnnouncedClient | undefined };

/** Bytes that a module takes off the start of a connection, before TLS and HTTP. */
export interface Preface {
  /** For the error log. */
  module: string;
  name: string;
  isExpectedOn(connection: Pick<Connection, 'remoteAddress' | 'localAddress' | 'localPort'>): boolean;
  read: PrefaceReader;
}

/** Set in the main server's layer. */
export const connectionPreface = defineSetting<Preface | undefined>(undefined);
