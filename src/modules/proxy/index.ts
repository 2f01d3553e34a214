import { inert } from '../../config/directive.ts';
import type { ServerConfig } from '../../config/server-config.ts';
import type { Statement } from '../../config/source.ts';
import type { Responder } from '../../http/hooks.ts';
import { DECLINED, HttpError, OK, type Outcome } from '../../http/outcome.ts';
import type { Request } from '../../http/request.ts';
import { escapePath } from '../../support/url.ts';
import { PROXY_HANDLER, PROXY_PREFIX } from '../handler-names.ts';
import type { Module } from '../module.ts';
import { backendFor } from './backend.ts';
import { proxyDirectives } from './directives.ts';
import { forwardToFastCgi } from './fcgi.ts';
import { fcgiDirectives } from './fcgi-variables.ts';
import { dropConnectionOptions } from './headers.ts';
import { forwardToHttp } from './http.ts';
import { listRequest, unlistRequest } from './in-flight.ts';
import { loadHttpClient } from './pools.ts';
import { followRoutes } from './routes.ts';
import { walkProxySections } from './sections.ts';
import { parseBackendUrl } from './url.ts';

function mapToBackend(request: Request): Outcome {
  const { destination } = request;
  if (destination.kind !== 'proxy') return DECLINED;
  const url = parseBackendUrl(destination.url);
  if (!url) return request.refuse(500, 'proxy', `${request.uri} maps to ${request.filename}, which is not a URL`);
  walkProxySections(request, url);
  return OK;
}

/** Undoes a SetHandler, which does not apply to what is proxied. */
function keepHandler(request: Request): Outcome {
  if (request.destination.kind !== 'proxy') return DECLINED;
  request.handler = PROXY_HANDLER;
  dropConnectionOptions(request);
  return DECLINED;
}

function forwarder(request: Request, text: string): Responder {
  const url = parseBackendUrl(text);
  if (!url) throw new HttpError(500, `cannot proxy ${request.uri} to ${text}, which is not a URL`);
  const backend = backendFor(request, url);
  return {
    describe: () => ({ text: `${backend.name}, asked for ${url.path || '/'}` }),
    respond() {
      listRequest(request, backend.name);
      return backend.scheme === 'fcgi' ? forwardToFastCgi(request, backend, url) : forwardToHttp(request, backend, url);
    },
  };
}

function handleMapped(request: Request): Responder | undefined {
  const { destination } = request;
  return destination.kind === 'proxy' ? forwarder(request, destination.url) : DECLINED;
}

/** `SetHandler proxy:URL`: the backend is asked for the file's own name. A media type never counts as this handler. */
function handleFile(request: Request): Responder | undefined {
  const { handler, filename } = request;
  if (!handler?.startsWith(PROXY_PREFIX) || filename[0] !== '/') return DECLINED;
  return forwarder(request, handler.slice(PROXY_PREFIX.length) + escapePath(filename));
}

const LEADS_TO_HTTP =
  /^(proxypass(match)? .*(http|ws)s?:|\w+handler .*proxy:(?!.*fcgi:)|rewriterule .*[[,]\s*p(roxy)?\s*[\],])/is;
const ALLOWS_HTACCESS = /^allowoverride(list)? (?!\s*none\s*$)/i;

/** The HTTP client is large, and a worker that has given up root may be unable to read it. */
function mayNeedHttpClient(config: ServerConfig, statements: readonly Statement[]): boolean {
  return statements.some(({ name, argumentText, children }) => {
    if (children) return mayNeedHttpClient(config, children);
    const line = `${name} ${argumentText}`;
    return LEADS_TO_HTTP.test(line) || (ALLOWS_HTACCESS.test(line) && config.hasModule('proxy_http'));
  });
}

const proxyModule: Module = {
  name: 'proxy',
  directives: proxyDirectives,
  hooks: { translate: followRoutes, map: mapToBackend, fixup: keepHandler, handle: handleFile, log: unlistRequest },
  handlers: { [PROXY_HANDLER]: handleMapped },
  async prepare({ config }) {
    if (mayNeedHttpClient(config, config.snapshot.statements)) await loadHttpClient();
  },
};

export const proxyModules: Module[] = [
  proxyModule,
  { name: 'proxy_http', directives: [] },
  { name: 'proxy_fcgi', directives: fcgiDirectives },
  {
    name: 'proxy_wstunnel',
    directives: inert('ProxyWebsocketFallbackToProxyHttp', 'one piece of code serves HTTP and WebSocket backends'),
  },
];
