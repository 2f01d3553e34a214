import type { Dispatcher } from 'undici';
import { SpooledBody } from '../../fastcgi/spool.ts';
import { declaredLength, requestBody } from '../../http/body.ts';
import type { Request } from '../../http/request.ts';
import type { Backend } from './backend.ts';
import { grantedUpgrade, headersForBackend } from './headers.ts';
import { poolFor } from './pools.ts';
import { Relay, StaleConnection } from './relay.ts';
import { canonicalPath, safeTarget } from './url.ts';

const MAX_BODY_IN_MEMORY = 64 * 1024;
const SAFE_METHODS = new Set(['GET', 'HEAD', 'OPTIONS']);

/** For a backend that must be told the length first. LimitRequestBody is the only limit. */
export function spoolBody(request: Request): Promise<SpooledBody> {
  return SpooledBody.read(requestBody(request), MAX_BODY_IN_MEMORY, () => {});
}

async function* copiesOf(spooled: SpooledBody): AsyncGenerator<Buffer> {
  for await (const piece of spooled.pieces()) yield Buffer.from(piece);
}

function targetOf({ env, query: clientQuery }: Request, { path, query }: Backend): string {
  const queries = [query, env.has('proxy-noquery') ? undefined : clientQuery].filter((one) => one !== undefined);
  const sentPath = (env.has('proxy-nocanon') ? path : canonicalPath(path)) || '/';
  return safeTarget(queries.length > 0 ? `${sentPath}?${queries.join('&')}` : sentPath);
}

/** Resolves once the head of the response is on its way, or to the status of an error page. */
export async function forwardToHttp(request: Request, backend: Backend): Promise<number> {
  const { exchange, env, method } = request;
  const { hasBody } = exchange;
  const upgrade = grantedUpgrade(request, backend);
  const headers = headersForBackend(request, backend);
  let length = declaredLength(request);
  const spooled = length === undefined && env.has('proxy-sendcl') ? await spoolBody(request) : undefined;
  length ??= spooled?.length;
  if (length) headers.push('Content-Length', String(length));
  const body = spooled ? copiesOf(spooled) : hasBody ? requestBody(request) : undefined;
  const options: Dispatcher.DispatchOptions = {
    method,
    path: targetOf(request, backend),
    headers,
    // undici takes any async iterable, though its types do not say so.
    body: body as Dispatcher.DispatchOptions['body'],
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
    if (!(error instanceof StaleConnection) || hasBody || !SAFE_METHODS.has(method)) throw error;
    return await attempt();
  } finally {
    spooled?.dispose();
  }
}
