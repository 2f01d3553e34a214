import type { ServerConfig } from '../config/server-config.ts';
import type { Request } from '../http/request.ts';
import { handlerName } from '../http/serve.ts';
import { findPython, missingPython } from '../modules/wsgi/groups.ts';
import { routeOf } from '../modules/wsgi/route.ts';
import { type Daemon, WSGI_HANDLERS } from '../modules/wsgi/settings.ts';
import { fileInfoIfReachable, isDirectory } from '../support/file-info.ts';
import { startFaultForAnyUser } from './start-fault.ts';

export const isWsgi = (request: Request): boolean => WSGI_HANDLERS.some((name) => name === handlerName(request));

/** Why the processes of a daemon group, or the embedded ones, would not start. */
export function pythonFault(daemon: Daemon | undefined, config: ServerConfig): string | undefined {
  const python = findPython(daemon, config);
  if (!python) return missingPython(daemon, config);
  const { home } = daemon?.options ?? {};
  if (home !== undefined && !isDirectory(fileInfoIfReachable(home))) return `its home ${home} is no directory`;
  // The group may have a user of its own.
  const fault = startFaultForAnyUser(python, config);
  return fault && `${python} cannot be started: ${fault}`;
}

export const wsgiStartFault = (request: Request): string | undefined =>
  pythonFault(routeOf(request).daemon, request.runtime.config);
