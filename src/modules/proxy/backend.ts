import { timeoutMs } from '../../http/core-settings.ts';
import { HttpError } from '../../http/outcome.ts';
import type { Request } from '../../http/request.ts';
import { LONGEST_TIMER_MS } from '../../support/clock.ts';
import { proxyTimeoutMs, type WorkerOptions } from './settings.ts';
import { type BackendUrl, parseBackendUrl, SCHEMES } from './url.ts';
import { workerFor } from './workers.ts';

const DEFAULT_PORTS: Record<string, number> = { http: 80, ws: 80, https: 443, wss: 443, fcgi: 8000 };
const AUTHORITY = /^(?:([\w.-]*)|\[([\da-f:.]+)\])(?::(\d{0,5}))?$/;

/** Where one request goes. */
export interface Backend extends BackendUrl {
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

/** Throws `HttpError`. A rewrite rule may have put part of the client's URL into the name, so that is read strictly. */
export function backendFor(request: Request, text: string): Backend {
  const url = parseBackendUrl(text);
  if (!url || !SCHEMES.includes(url.scheme))
    throw new HttpError(500, `cannot proxy ${request.uri} to ${text}: the scheme must be one of ${SCHEMES.join(', ')}`);
  const { socketPath, options } = workerFor(request, url);
  const [, name, literal, digits] = AUTHORITY.exec(url.authority) ?? [];
  const host = literal ?? (name === '' && socketPath ? 'localhost' : name);
  const port = Number(digits || DEFAULT_PORTS[url.scheme]);
  if (!host || port < 1 || port > 65535)
    throw new HttpError(400, `cannot proxy ${request.uri} to ${text}: the host or port is malformed`);
  const { settings } = request.host;
  const limitMs = options.timeoutMs || settings.get(proxyTimeoutMs) || settings.get(timeoutMs);
  return {
    ...url,
    socketPath: socketPath && request.runtime.config.path(socketPath),
    host,
    port,
    hostHeader: (literal ? `[${host}]` : host) + (port === DEFAULT_PORTS[url.scheme] ? '' : `:${port}`),
    options,
    timeoutMs: Math.min(limitMs, LONGEST_TIMER_MS),
    connectTimeoutMs: Math.min(options.connectTimeoutMs || limitMs, LONGEST_TIMER_MS),
    name: `the backend ${socketPath ? `unix:${socketPath}|` : ''}${url.scheme}://${url.authority}`,
  };
}
