import { ExternalCall, type ExternalServer } from '../../application/external-call.ts';
import { FastCgiConnection } from '../../fastcgi/connection.ts';
import { keepsLocation } from '../../gateway/apply-head.ts';
import { HeadFilter, withoutLength } from '../../gateway/head-filter.ts';
import { OK } from '../../http/outcome.ts';
import type { Request } from '../../http/request.ts';
import type { Backend } from './backend.ts';
import { spoolBody } from './body.ts';
import { withEndpoint } from './endpoint.ts';
import { variablesForServer } from './fcgi-variables.ts';
import { isOverridden } from './relay.ts';
import type { BackendUrl } from './url.ts';

const BUFFER_BYTES = 64 * 1024;

function serverFor({ env }: Request, { name, timeoutMs, connectTimeoutMs }: Backend): ExternalServer {
  return {
    module: 'proxy_fcgi',
    name,
    timeoutOrigin: 'ProxyTimeout or timeout=',
    timeoutMs,
    connectTimeoutMs,
    bufferBytes: BUFFER_BYTES,
    failureStatus: 503,
    timeoutStatus: 504,
    headFilter: env.has('ap_trust_cgilike_cl') ? undefined : new HeadFilter(withoutLength),
    isOverridden,
  };
}

export async function forwardToFastCgi(request: Request, backend: Backend, url: BackendUrl): Promise<number> {
  request.setNote(keepsLocation, true);
  const body = request.exchange.hasBody ? await spoolBody(request) : undefined;
  try {
    const length = body?.length ?? (request.headersIn.has('content-length') ? 0 : undefined);
    const variables = await variablesForServer(request, backend, url, length);
    const server = serverFor(request, backend);
    await withEndpoint(
      backend,
      (endpoint) => new ExternalCall(request, server, new FastCgiConnection(endpoint), body, variables),
    );
    return OK;
  } catch (error) {
    body?.dispose();
    throw error;
  }
}
