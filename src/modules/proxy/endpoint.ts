import { closeSync, open, openSync, readlinkSync } from 'node:fs';
import { promisify } from 'node:util';
import { HttpError } from '../../http/outcome.ts';
import { fsPath } from '../../support/bytes.ts';
import { errorCode, errorMessage } from '../../support/errors.ts';
import { type FileRights, O_PATH, Permission } from '../../support/file-rights/index.ts';
import { onFileThread } from '../../support/file-threads.ts';
import { slowPlaceOf, timedCall } from '../../support/slow-files.ts';
import type { Endpoint } from '../../support/text-socket.ts';
import type { Backend } from './backend.ts';

/** Within the socket directory of any generation of any fcgidd. */
const OWN_SOCKET = /\/fcgidd-\d+-\d+-\d+\/[^/]+$/;

type Address = Pick<Backend, 'name' | 'socketPath' | 'host' | 'port' | 'rights' | 'site'>;

export function unreachable({ name }: Pick<Backend, 'name'>, error: unknown): HttpError {
  const status = (error as NodeJS.ErrnoException).syscall === 'getaddrinfo' ? 502 : 503;
  return new HttpError(status, `${name} cannot be reached: ${errorCode(error) ?? errorMessage(error)}`);
}

function openNow(path: string, rights: FileRights | undefined): number {
  const openAt = (location: string): number => openSync(fsPath(location), O_PATH);
  return rights ? rights.use(path, Permission.Write, openAt) : openAt(path);
}

function openLater(path: string, rights: FileRights | undefined): Promise<number> {
  const openOffLoop = (location: string): Promise<number> => promisify(open)(fsPath(location), O_PATH);
  return rights ? rights.useLater(path, Permission.Write, openOffLoop) : openOffLoop(path);
}

async function openSocketFile(backend: Address, path: string): Promise<number> {
  const { site, rights } = backend;
  const place = slowPlaceOf(path, site);
  try {
    if (place === undefined) return timedCall(site, openNow, path, rights);
    return await onFileThread(place, site, () => openLater(path, rights));
  } catch (error) {
    throw unreachable(backend, error);
  }
}

/**
 * Has `connect` called with the backend's address. A worker may connect to every site's applications, and must not do
 * so for a `unix:` URL from an .htaccess. The socket is checked and used through one descriptor, so that no link can
 * be swapped in between. Rejects with `HttpError`.
 */
export async function withEndpoint<T>(backend: Address, connect: (endpoint: Endpoint) => T): Promise<Awaited<T>> {
  const { socketPath, host, port } = backend;
  if (socketPath === undefined) return await connect({ host, port });
  const descriptor = await openSocketFile(backend, socketPath);
  let connected: T;
  try {
    const path = `/proc/self/fd/${descriptor}`;
    if (OWN_SOCKET.test(readlinkSync(path)))
      throw new HttpError(403, `${backend.name} is one of the server's own sockets, which cannot be proxied to`);
    connected = connect({ path });
  } finally {
    closeSync(descriptor);
  }
  return await connected;
}
