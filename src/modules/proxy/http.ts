import type { Dispatcher } from 'undici';
import { OK } from '../../http/outcome.ts';
import type { Request } from '../../http/request.ts';
import { andThen, type MaybePromise } from '../../support/maybe-async.ts';
import type { Backend } from './backend.ts';
import { bodyForBackend, type OutgoingBody } from './body.ts';
import { expectsContinue, forwardExpectation } from './expect.ts';
import { grantedUpgrade, headersForBackend } from './headers.ts';
import { type Dialling, diallingFor, poolFor } from './pools.ts';
import { Relay } from './relay.ts';
import { type BackendUrl, canonicalPath, safeTarget } from './url.ts';

const SAFE_METHODS = new Set(['GET', 'HEAD', 'OPTIONS']);

function targetOf({ env, query: clientQuery }: Request, { path, query }: BackendUrl): string {
  const joined = query !== undefined && clientQuery !== undefined ? `${query}&${clientQuery}` : (query ?? clientQuery);
  const sentPath = (env.has('proxy-nocanon') ? path : canonicalPath(path)) || '/';
  return safeTarget(joined === undefined ? sentPath : `${sentPath}?${joined}`);
}

/** A client tries again when a kept connection fails under it, but not when its first request does. */
const needsNewConnection = ({ env, connection }: Request): boolean =>
  env.has('proxy-initial-not-pooled') && connection.requestCount <= 1;

/** Under force-proxy-request-1.0 a request uses nothing that HTTP/1.0 lacks. */
function setImpliedVariables({ env }: Request): void {
  if (env.has('proxy-sendchunks')) env.set('proxy-sendchunked', '1');
  if (!env.has('force-proxy-request-1.0')) return;
  env.delete('proxy-sendchunked');
  env.set('proxy-sendcl', '1');
  env.set('proxy-nokeepalive', '1');
}

/** Requests that are written in an unusual way get connections of their own. */
function withQuirks(request: Request, dialling: Dialling): Dialling {
  const { env } = request;
  // HTTP/1.0 cannot switch protocols.
  const isHttp10 = env.has('force-proxy-request-1.0') && !grantedUpgrade(request, dialling.backend);
  const sendsExtraCrlf = env.has('proxy-sendextracrlf') && !grantedUpgrade(request, dialling.backend);
  if (!isHttp10 && !sendsExtraCrlf) return dialling;
  return {
    ...dialling,
    quirks: { isHttp10, sendsExtraCrlf },
    key: [dialling.key, isHttp10, sendsExtraCrlf].join('\0'),
  };
}

function dispatch(request: Request, backend: Backend, path: string, pool: Dispatcher, body?: OutgoingBody): number {
  const { env, method } = request;
  const upgrade = body ? undefined : grantedUpgrade(request, backend);
  const headers = headersForBackend(request, backend);
  if (body?.length) headers.push('Content-Length', String(body.length));
  const options: Dispatcher.DispatchOptions = {
    method,
    path,
    headers,
    // undici takes any async iterable, though its types do not say so.
    body: body?.chunks as Dispatcher.DispatchOptions['body'],
    upgrade,
    reset:
      backend.options.reusesConnections === false ||
      env.has('proxy-nokeepalive') ||
      needsNewConnection(request) ||
      undefined,
    headersTimeout: backend.timeoutMs,
    bodyTimeout: backend.timeoutMs,
  };
  const afterFailure = (wasStaleConnection: boolean): boolean => {
    body?.dispose?.();
    if (!wasStaleConnection || body || !SAFE_METHODS.has(method)) return false;
    request.log('proxy', 'warn', `${backend.name} closed a kept connection, so ${method} ${request.uri} is sent again`);
    // undici is still clearing up the connection that failed.
    queueMicrotask(() => pool.dispatch(options, new Relay(request, backend, upgrade)));
    return true;
  };
  pool.dispatch(options, new Relay(request, backend, upgrade, afterFailure));
  return OK;
}

/** Sends the request on its way. From then on a `Relay` answers it. */
export function forwardToHttp(request: Request, backend: Backend, url: BackendUrl): MaybePromise<number> {
  const path = targetOf(request, url);
  setImpliedVariables(request);
  const usual = withQuirks(request, diallingFor(request, backend));
  const dialling = needsNewConnection(request) ? { ...usual, key: `${usual.key}\0never kept` } : usual;
  if (expectsContinue(request)) return forwardExpectation(request, dialling, path);
  if (!request.exchange.hasBody) return andThen(poolFor(dialling), (pool) => dispatch(request, backend, path, pool));
  return bodyForBackend(request).then((body) =>
    andThen(poolFor(dialling), (pool) => dispatch(request, backend, path, pool, body)),
  );
}
