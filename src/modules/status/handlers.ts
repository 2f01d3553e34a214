import { defineSetting } from '../../config/settings.ts';
import type { Responder } from '../../http/hooks.ts';
import { isGetOrHead } from '../../http/methods.ts';
import { DECLINED, type Outcome } from '../../http/outcome.ts';
import type { Request } from '../../http/request.ts';
import { sendResponse } from '../../http/response.ts';
import { serverNameOf, serverSoftware } from '../../http/server-identity.ts';
import { toText } from '../../support/bytes.ts';
import { forcedHandler } from '../core/content.ts';
import { formatAuto } from './auto.ts';
import { formatPage } from './page.ts';
import { metricsTopic, processesOf, type StatusReport, statusTopic } from './report.ts';

export const STATUS_HANDLER = 'server-status';

export const extendedStatus = defineSetting(true);
export const statusFromHtaccess = defineSetting(false);

const DEFAULT_REFRESH_SECONDS = '10';

function send(request: Request, contentType: string, text: string): number {
  request.contentType = contentType;
  return sendResponse(request, Buffer.from(text));
}

/** An .htaccess has many ways to name a handler (AddHandler, ForceType, a rewrite flag), so only one way is let in. */
function isSetByServerConfig(request: Request): boolean {
  const { settings, runtime } = request;
  const source = settings.sourceOf(forcedHandler);
  if (!source || settings.get(forcedHandler)?.(request) !== STATUS_HANDLER) return false;
  const isCommandLine = !source.file.startsWith('/');
  return isCommandLine || runtime.config.snapshot.files.includes(source.file);
}

function hideRequests(report: StatusReport): void {
  for (const process of processesOf(report)) if (process.state === 'working') process.activity = null;
  for (const request of report.proxied) request.activity = null;
  // An application may well print the URL that it failed on.
  for (const exit of report.pool.recentExits) exit.lastStderr = null;
}

async function sendStatus(request: Request): Promise<number> {
  const { supervisor } = request.runtime;
  const { settings } = request.host;
  const query = new URLSearchParams(request.query);
  const refresh = /^\d{1,6}$/.exec(query.get('refresh') ?? '')?.[0] ?? DEFAULT_REFRESH_SECONDS;
  // Apache sends the header only when it is asked to; unasked, the page refreshes by itself.
  if (query.has('refresh') && Number(refresh) > 0) request.headersOut.set('Refresh', refresh);
  if (query.has('metrics') || query.has('prometheus'))
    return send(request, 'text/plain; version=0.0.4; charset=utf-8', await supervisor.call(metricsTopic, null));

  const report = await supervisor.call(statusTopic, null);
  const isExtended = settings.get(extendedStatus);
  const name = toText(serverNameOf(request));
  if (!isExtended) hideRequests(report);
  if (query.has('json')) return send(request, 'application/json', `${JSON.stringify(report, null, 2)}\n`);
  if (query.has('auto'))
    return send(
      request,
      'text/plain; charset=ISO-8859-1',
      formatAuto(report, name, settings.get(serverSoftware), isExtended),
    );

  const page = formatPage(report, name, query.has('refresh') ? undefined : refresh);
  return send(request, 'text/html; charset=ISO-8859-1', page);
}

const statusPage: Responder = {
  describe: ({ settings }) => ({ text: 'the status page', source: settings.sourceOf(forcedHandler) }),
  respond: sendStatus,
};

export function handleStatus(request: Request): Outcome | Responder {
  const isRead = isGetOrHead(request.method);
  if (!isRead || !request.runtime.config.hasModule('status')) return DECLINED;
  if (!request.settings.get(statusFromHtaccess) && !isSetByServerConfig(request)) {
    const advice = 'use SetHandler in the server config, or allow other ways there with FcgiddStatusFromHtaccess On';
    return request.refuse(403, 'status', `${request.uri} would show the requests of every site: ${advice}`);
  }
  return statusPage;
}

/** For any method, since HAProxy asks with OPTIONS unless told otherwise. A reload is no reason to look elsewhere. */
export function handleHealth(request: Request): number {
  const isStopping = request.runtime.state === 'stopping';
  if (isStopping) request.status = 503;
  request.headersOut.set('Cache-Control', 'no-store');
  request.tracer?.note('handler', 'the health check', request.settings.sourceOf(forcedHandler));
  return send(request, 'text/plain', isStopping ? 'stopping\n' : 'ok\n');
}
