import { closeSync, openSync, readlinkSync } from 'node:fs';
import { HttpError } from '../../http/outcome.ts';
import { fsPath } from '../../support/bytes.ts';
import { errorCode, errorMessage } from '../../support/errors.ts';
import { O_PATH, Permission } from '../../support/file-rights/index.ts';
import type { Endpoint } from '../../support/text-socket.ts';
import type { Backend } from './backend.ts';

/** Within the socket directory of any generation of any fcgidd. */
const OWN_SOCKET = /\/fcgidd-\d+-\d+-\d+\/[^/]+$/;

type Address = Pick<Backend, 'name' | 'socketPath' | 'host' | 'port' | 'rights'>;

export function unreachable({ name }: Pick<Backend, 'name'>, error: unknown): HttpError {
  const status = (error as NodeJS.ErrnoException).syscall === 'getaddrinfo' ? 502 : 503;
  return new HttpError(status, `${name} cannot be reached: ${errorCode(error) ?? errorMessage(error)}`);
}

/**
 * Has `connect` called with the backend's address. A worker may connect to every site's applications, and must not do
 * so for a `unix:` URL from an .htaccess. The socket is checked and used through one descriptor, so that no link can
 * be swapped in between. Throws `HttpError`.
 */
export function withEndpoint<T>(backend: Address, connect: (endpoint: Endpoint) => T): T {
  const { socketPath, host, port, rights } = backend;
  if (socketPath === undefined) return connect({ host, port });
  let descriptor: number;
  try {
    const open = (path: string): number => openSync(fsPath(path), O_PATH);
    descriptor = rights ? rights.use(socketPath, Permission.Write, open) : open(socketPath);
  } catch (error) {
    throw unreachable(backend, error);
  }
  try {
    const path = `/proc/self/fd/${descriptor}`;
    if (OWN_SOCKET.test(readlinkSync(path)))
      throw new HttpError(403, `${backend.name} is one of the server's own sockets, which cannot be proxied to`);
    return connect({ path });
  } finally {
    closeSync(descriptor);
  }
}
