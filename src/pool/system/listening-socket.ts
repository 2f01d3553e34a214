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

const { _createServerHandle: bindHandle } = net as unknown as {
  _createServerHandle?(path: string, port: -1, family: -1): SocketHandle | number;
};

/**
 * A socket that listens while only the application accepts on it. Node has no public way to that: a `net.Server`
 * accepts for as long as it is open. Opening the handle on its own descriptor lets it read, and stopping the read
 * takes the descriptor out of the event loop.
 */
export function listenWithoutAccepting(path: string, backlog: number): SocketHandle {
  const handle = bindHandle?.(path, -1, -1);
  if (handle === undefined) throw new Error(`Node ${process.version} cannot hold a socket for an application`);
  if (typeof handle === 'number') throw new Error(getSystemErrorName(handle));
  const status = handle.open(handle.fd) || handle.listen(backlog) || handle.readStart() || handle.readStop();
  if (status === 0) return handle;
  handle.close();
  throw new Error(getSystemErrorName(status));
}
