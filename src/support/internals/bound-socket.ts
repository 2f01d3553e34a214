// Node has no public way to hold a socket without accepting on it: a `net.Server` accepts for as long as it is open.
// This is what node:cluster itself uses.
import type { SendHandle } from 'node:child_process';
import net from 'node:net';
import { getSystemErrorName } from 'node:util';

/** The part of Node's handle for a Unix socket that is used here. Each method gives 0 or an error number. */
export interface SocketHandle {
  readonly fd: number;
  open(descriptor: number): number;
  listen(backlog: number): number;
  readStart(): number;
  readStop(): number;
  close(): void;
}

/** The same for a TCP port. */
export type PortHandle = SendHandle & {
  getsockname(into: object): number;
  close(): void;
};

const IPV6_ONLY = 1;

/** Gives a handle or an error number. */
function createHandle<Handle>(address: string | null, port: number, family: number, flags = 0): Handle | number {
  const { _createServerHandle: create } = net as unknown as {
    _createServerHandle?(...args: unknown[]): Handle | number;
  };
  if (create) return create(address, port, family, undefined, flags);
  throw new Error(`Node ${process.version} cannot hold a socket for another process: use Node 20, 22 or 24`);
}

/** Gives the name of the error, such as `EADDRINUSE`, if the port cannot be had. */
export function bindPort(address: string | undefined, port: number, isIpv6Only: boolean): PortHandle | string {
  const family = net.isIP(address ?? '') || 4;
  const handle = createHandle<PortHandle>(address ?? null, port, family, isIpv6Only ? IPV6_ONLY : 0);
  if (typeof handle === 'number') return getSystemErrorName(handle);
  // libuv holds back EADDRINUSE until the socket is next used.
  const status = handle.getsockname({});
  if (status === 0) return handle;
  handle.close();
  return getSystemErrorName(status);
}

/**
 * A socket that listens while only the application accepts on it. Opening the handle on its own descriptor lets it
 * read, and stopping the read takes the descriptor out of the event loop.
 */
export function listenWithoutAccepting(path: string, backlog: number): SocketHandle {
  const handle = createHandle<SocketHandle>(path, -1, -1);
  if (typeof handle === 'number') throw new Error(getSystemErrorName(handle));
  const status = handle.open(handle.fd) || handle.listen(backlog) || handle.readStart() || handle.readStop();
  if (status === 0) return handle;
  handle.close();
  throw new Error(getSystemErrorName(status));
}
