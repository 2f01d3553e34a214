import { defineDerived } from '../../config/settings.ts';
import { timeoutMs } from '../../http/core-settings.ts';
import { HttpError } from '../../http/outcome.ts';
import type { Request } from '../../http/request.ts';
import { rightsOf } from '../../http/request-files.ts';
import { LONGEST_TIMER_MS } from '../../support/clock.ts';
import type { FileRights } from '../../support/file-rights/index.ts';
import { proxyTimeoutMs, type Worker, type WorkerOptions } from './settings.ts';
import { type BackendUrl, SCHEMES } from './url.ts';
import { joinWorkers, workersAt } from './workers.ts';

const DEFAULT_PORTS: Record<string, number> = { http: 80, ws: 80, https: 443, wss: 443, fcgi: 8000 };
const AUTHORITY = /^(?:([\w.-]*)|\[([\da-f:.]+)\])(?::(\d{0,5}))?$/;

const MAX_ORIGINS_PER_HOST = 100;

/** Where requests go. It is worked out once, and shared by the requests of a host that have the same workers. */
export interface Backend {
  socketPath: string | undefined;
  /** Set where the host has a user of its own, who must be allowed to use the socket. */
  rights: FileRights | undefined;
  /** Whose share of the threads for files opening the socket takes. */
  site: string;
  scheme: string;
  host: string;
  port: number;
  /** The authority without a default port. */
  hostHeader: string;
  options: WorkerOptions;
  timeoutMs: number;
  connectTimeoutMs: number;
  /** For the log. */
  name: string;
}

/** The backends at one scheme and authority, by the longest worker that a URL is below. */
interface Origin {
  workers: Worker[];
  /** Of each worker. */
  paths: string[];
  /** At the index of that worker, or after the last for a URL that is below none. */
  backends: (Backend | undefined)[];
}

const originsOfHost = defineDerived(() => new Map<string, Origin>());

/** A rewrite rule may have put part of the client's URL into the name, so that is read strictly. */
function resolveBackend(request: Request, url: BackendUrl, workers: readonly Worker[]): Backend {
  const text = `${url.scheme}://${url.authority}${url.path}`;
  if (!SCHEMES.includes(url.scheme))
    throw new HttpError(500, `cannot proxy ${request.uri} to ${text}: the scheme must be one of ${SCHEMES.join(', ')}`);
  const { socketPath, options } = joinWorkers(workers, url);
  const [, name, literal, digits] = AUTHORITY.exec(url.authority) ?? [];
  const host = literal ?? (name === '' && socketPath ? 'localhost' : name);
  const port = Number(digits || DEFAULT_PORTS[url.scheme]);
  if (!host || port < 1 || port > 65535)
    throw new HttpError(400, `cannot proxy ${request.uri} to ${text}: the host or port is malformed`);
  const { settings } = request.host;
  const limitMs = options.timeoutMs || settings.get(proxyTimeoutMs) || settings.get(timeoutMs);
  return {
    scheme: url.scheme,
    socketPath: socketPath && request.runtime.config.path(socketPath),
    rights: socketPath ? rightsOf(request) : undefined,
    site: request.documentRoot,
    host,
    port,
    hostHeader: (literal ? `[${host}]` : host) + (port === DEFAULT_PORTS[url.scheme] ? '' : `:${port}`),
    options,
    timeoutMs: Math.min(limitMs, LONGEST_TIMER_MS),
    connectTimeoutMs: Math.min(options.connectTimeoutMs || limitMs, LONGEST_TIMER_MS),
    name: `the backend ${socketPath ? `unix:${socketPath}|` : ''}${url.scheme}://${url.authority}`,
  };
}

function originOf(request: Request, url: BackendUrl): Origin {
  const origins = request.host.settings.get(originsOfHost);
  const name = `${url.scheme}://${url.authority}`;
  const key = url.socketPath === undefined ? name : `${url.socketPath}|${name}`;
  let origin = origins.get(key);
  if (!origin) {
    // Rewrite rules can name any number of backends.
    if (origins.size >= MAX_ORIGINS_PER_HOST) origins.clear();
    const workers = workersAt(request, url);
    origin = { workers, paths: workers.map((worker) => worker.url.slice(name.length)), backends: [] };
    origins.set(key, origin);
  }
  return origin;
}

/** Throws `HttpError`. */
export function backendFor(request: Request, url: BackendUrl): Backend {
  const { workers, paths, backends } = originOf(request, url);
  let at = 0;
  while (at < paths.length && !url.path.startsWith(paths[at] as string)) at++;
  const backend = backends[at] ?? resolveBackend(request, url, workers);
  backends[at] = backend;
  return backend;
}
