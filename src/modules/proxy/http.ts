import type { Dispatcher } from 'undici';
import type { Request } from '../../http/request.ts';
import type { Backend } from './backend.ts';
import { bodyForBackend } from './body.ts';
import { grantedUpgrade, headersForBackend } from './headers.ts';
import { poolFor } from './pools.ts';
import { Relay, StaleConnection } from './relay.ts';
import { canonicalPath, safeTarget } from './url.ts';

const SAFE_METHODS = new Set(['GET', 'HEAD', 'OPTIONS']);

function targetOf({ env, query: clientQuery }: Request, { path, query }: Backend): string {
  const queries = [query, clientQuery].filter((one) => one !== undefined);
  const sentPath = (env.has('proxy-nocanon') ? path : canonicalPath(path)) || '/';
  return safeTarget(queries.length > 0 ? `${sentPath}?${queries.join('&')}` : sentPath);
}

/** Resolves once the head of the response is on its way, or to the status of an error page. */
export async function forwardToHttp(request: Request, backend: Backend): Promise<number> {
  const { exchange, env, method } = request;
  const { hasBody } = exchange;
  const upgrade = grantedUpgrade(request, backend);
  const headers = headersForBackend(request, backend);
  const body = await bodyForBackend(request);
  if (body.length) headers.push('Content-Length', String(body.length));
  const options: Dispatcher.DispatchOptions = {
    method,
    path: targetOf(request, backend),
    headers,
    // undici takes any async iterable, though its types do not say so.
    body: body.chunks as Dispatcher.DispatchOptions['body'],
    upgrade,
    reset: backend.options.reusesConnections === false || env.has('proxy-nokeepalive') || undefined,
    headersTimeout: backend.timeoutMs,
    bodyTimeout: backend.timeoutMs,
  };
  const attempt = async (): Promise<number> => {
    const pool = await poolFor(request, backend);
    return new Promise((resolve, reject) => {
      const settle = (outcome: number | Error): void => (outcome instanceof Error ? reject(outcome) : resolve(outcome));
      pool.dispatch(options, new Relay(request, backend, upgrade, settle));
    });
  };
  try {
    return await attempt();
  } catch (error) {
    body.dispose?.();
    if (!(error instanceof StaleConnection) || hasBody || !SAFE_METHODS.has(method)) throw error;
    return attempt();
  }
}
