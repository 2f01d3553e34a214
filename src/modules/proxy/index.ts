import { inert } from '../../config/directive.ts';
import type { ServerConfig } from '../../config/server-config.ts';
import type { Statement } from '../../config/source.ts';
import { DECLINED, OK, type Outcome } from '../../http/outcome.ts';
import { defineNote, type Request } from '../../http/request.ts';
import type { MaybePromise } from '../../support/maybe-async.ts';
import { escapePath } from '../../support/url.ts';
import { PROXY_HANDLER, PROXY_PREFIX } from '../handler-names.ts';
import type { Module } from '../module.ts';
import { backendFor } from './backend.ts';
import { proxyDirectives } from './directives.ts';
import { forwardToFastCgi } from './fcgi.ts';
import { fcgiDirectives } from './fcgi-variables.ts';
import { dropConnectionOptions } from './headers.ts';
import { forwardToHttp } from './http.ts';
import { loadHttpClient } from './pools.ts';
import { followRoutes } from './routes.ts';
import { walkProxySections } from './sections.ts';
import { parseBackendUrl } from './url.ts';

/** A file name can start with `proxy:` by a client's doing, so the name alone never sends a request anywhere. */
const wasMappedToBackend = defineNote<boolean>('mapped to a backend');

const isForBackend = ({ handler, filename }: Request): boolean =>
  handler === PROXY_HANDLER && filename.startsWith(PROXY_PREFIX);

function mapToBackend(request: Request): Outcome {
  if (!isForBackend(request)) return DECLINED;
  const url = parseBackendUrl(request.filename.slice(PROXY_PREFIX.length));
  if (!url) return request.refuse(500, 'proxy', `${request.uri} maps to ${request.filename}, which is not a URL`);
  walkProxySections(request, url);
  request.setNote(wasMappedToBackend, true);
  return OK;
}

/** Undoes a SetHandler, which does not apply to what is proxied. */
function keepHandler(request: Request): Outcome {
  if (request.note(wasMappedToBackend)) request.handler = PROXY_HANDLER;
  if (request.handler === PROXY_HANDLER) dropConnectionOptions(request);
  return DECLINED;
}

function forward(request: Request, url: string): MaybePromise<number> {
  const backend = backendFor(request, url);
  if (request.tracer) {
    request.tracer.note('handler', `${backend.name}, asked for ${backend.path || '/'}`);
    return OK;
  }
  return backend.scheme === 'fcgi' ? forwardToFastCgi(request, backend) : forwardToHttp(request, backend);
}

function handleMapped(request: Request): MaybePromise<Outcome> {
  return isForBackend(request) ? forward(request, request.filename.slice(PROXY_PREFIX.length)) : DECLINED;
}

/** `SetHandler proxy:URL`: the backend is asked for the file's own name. A media type never counts as this handler. */
function handleFile(request: Request): MaybePromise<Outcome> {
  const { handler, filename } = request;
  if (!handler?.startsWith(PROXY_PREFIX) || filename[0] !== '/') return DECLINED;
  return forward(request, handler.slice(PROXY_PREFIX.length) + escapePath(filename));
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
  hooks: { translate: followRoutes, map: mapToBackend, fixup: keepHandler, handle: handleFile },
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
