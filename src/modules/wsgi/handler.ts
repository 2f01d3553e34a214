import { defineApplications } from '../../application/applications.ts';
import { respondWithApplication } from '../../application/respond.ts';
import { place } from '../../config/source.ts';
import { keepsLocation } from '../../gateway/apply-head.ts';
import { SpooledBody } from '../../gateway/spool.ts';
import { acceptPathInfo, hasOption, Option, timeoutMs } from '../../http/core-settings.ts';
import type { Responder } from '../../http/hooks.ts';
import { DECLINED, type Outcome } from '../../http/outcome.ts';
import { defineNote, type Request } from '../../http/request.ts';
import { lookAtIfReachable } from '../../http/request-files.ts';
import type { Table } from '../../http/table.ts';
import { untilAnswered } from '../../http/waiting.ts';
import type { Limit } from '../../pool/model.ts';
import { type FileInfo, isDirectory } from '../../support/file-info.ts';
import { andThen, type MaybePromise } from '../../support/maybe-async.ts';
import { directoryOf } from '../../support/url.ts';
import { environOf } from './environ.ts';
import { groupFault, identityOf } from './groups.ts';
import type { Interpreter } from './launcher.ts';
import { LONGEST_SECONDS } from './options.ts';
import { matchedAlias, type Route, routeOf } from './route.ts';
import * as wsgi from './settings.ts';

const BUFFER_BYTES = 65_536;
/** With this the adapter asks for the server's own error page. */
const FAILURE_HEADER = 'x-fcgidd-wsgi-failure';
const ENDLESS: Limit = { value: LONGEST_SECONDS, origin: `${LONGEST_SECONDS} seconds` };

/** Set once the request has gone to an application. */
const runningRoute = defineNote<Route>('WSGI route');

const applicationFor = defineApplications(({ route }: { key: string; route: Route }, { settings }) => {
  const { processGroup, applicationGroup, isTransient, daemon } = route;
  const seconds = settings.get(timeoutMs) / 1000;
  const timeout = { value: seconds, origin: `Timeout ${seconds}` };
  const option = (name: string, value: number | undefined): Limit | undefined =>
    daemon && value ? { value, origin: `${name}=${value} (${place(daemon.source)})` } : undefined;
  const socketTimeout = option('socket-timeout', daemon?.options.socketTimeout) ?? timeout;
  return {
    launcher: 'wsgi',
    data: { processGroup, applicationGroup, isTransient } satisfies Interpreter,
    name: `${applicationGroup} of the WSGI process group ${processGroup}`,
    // Apache never interrupts an application in its own processes.
    ioTimeout: daemon ? socketTimeout : ENDLESS,
    // The adapter watches request-timeout, which depends on all its threads.
    busyTimeout: ENDLESS,
    queueTimeout: option('queue-timeout', daemon?.options.queueTimeout) ?? socketTimeout,
    timeoutStatus: 504,
  };
});

/** script-user and script-group: nobody else may have written the script, or be able to swap it. */
function ownershipFault({ scriptUser, scriptGroup }: wsgi.DaemonOptions, request: Request): string | undefined {
  if (scriptUser === undefined && scriptGroup === undefined) return undefined;
  const isSound = (info: FileInfo | undefined): boolean =>
    scriptUser === undefined
      ? info !== undefined && info.gid === scriptGroup && (info.mode & 0o002) === 0
      : info !== undefined && info.uid === scriptUser && (info.mode & 0o022) === 0;
  if (isSound(request.file) && isSound(lookAtIfReachable(request, directoryOf(request.filename)))) return undefined;
  return `it and its directory must belong to the ${scriptUser === undefined ? 'script-group' : 'script-user'}, and be writable by nobody else`;
}

function refusal(request: Request, { processGroup, daemon }: Route): Outcome {
  const { settings, filename, file, host, runtime } = request;
  const refuse = (status: number, why: string): number =>
    request.refuse(status, 'wsgi', `${filename} is not run: ${why}`);
  if (!request.note(matchedAlias) && !hasOption(settings, Option.ExecCGI))
    return refuse(403, 'its directory lacks Options ExecCGI');
  if (!file) return refuse(404, 'there is no such WSGI script');
  if (isDirectory(file)) return refuse(403, 'it is a directory');
  if (request.pathInfo && settings.get(acceptPathInfo) === 'Off') return 404;
  if (request.exchange.hasBody && request.headersIn.has('transfer-encoding') && !settings.get(wsgi.acceptsChunked))
    return refuse(411, 'a chunked body needs WSGIChunkedRequest On');
  if (settings.get(wsgi.allowedProcessGroups)?.includes(processGroup) === false)
    return refuse(500, `WSGIRestrictProcess does not allow the process group ${processGroup}`);
  const fault = groupFault(processGroup, host, runtime.config);
  if (fault) return refuse(500, fault);
  const ownership = daemon && ownershipFault(daemon.options, request);
  return ownership ? refuse(403, ownership) : DECLINED;
}

function responderFor(route: Route): Responder {
  const { processGroup, applicationGroup, daemon, source } = route;
  const key = JSON.stringify([processGroup, applicationGroup]);
  return {
    describe({ filename, host, runtime }) {
      const user = identityOf(daemon, host, runtime.config)?.user;
      const where = daemon ? `the daemon group ${daemon.name}` : 'no daemon group';
      return { text: `WSGI application ${filename}, in ${where}${user ? `, as ${user}` : ''}`, source };
    },
    respond: (request) =>
      andThen(environOf(request, route), (environ) =>
        andThen(request.exchange.hasBody ? SpooledBody.read(request, BUFFER_BYTES) : undefined, (body) => {
          if (body || request.headersIn.get('content-length') === '0')
            environ.set('CONTENT_LENGTH', String(body?.length ?? 0));
          request.setNote(runningRoute, route);
          return respondWithApplication(request, applicationFor(request, { key, route }), environ, body, BUFFER_BYTES);
        }),
      ),
  };
}

export function handleWsgiScript(request: Request): MaybePromise<Outcome | Responder> {
  const route = routeOf(request);
  // Otherwise an AddHandler in an .htaccess would run Python on a server that was never meant to.
  if (!route.daemon && !request.note(matchedAlias) && !request.runtime.config.mayUseModule('wsgi')) return DECLINED;
  return andThen(untilAnswered(request, refusal, route), (status) => status ?? responderFor(route));
}

export function replaceWsgiReply(request: Request, headers: Table, status: number): Responder | undefined {
  const route = request.note(runningRoute);
  if (!route) return undefined;
  // Only in a daemon group, and only for a local path, does 200 with Location ask for an internal redirect.
  if (!route.daemon || !headers.get('location')?.startsWith('/')) request.setNote(keepsLocation, true);
  const isOverridden = status >= 400 && route.daemon && request.settings.get(wsgi.overridesErrors);
  if (!isOverridden && !headers.has(FAILURE_HEADER)) return undefined;
  // A 401 is of no use without its challenge.
  for (const { key } of [...headers.entries]) if (status !== 401 || key !== 'www-authenticate') headers.delete(key);
  return {
    describe: () => ({ text: "the server's error page" }),
    respond() {
      request.status = 200;
      request.reason = undefined;
      return status;
    },
  };
}
