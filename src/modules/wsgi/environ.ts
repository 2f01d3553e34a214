// The part of the WSGI environ that the server knows. The adapter adds the streams.
import { Variables } from '../../gateway/variable-list.ts';
import { environmentName, responderVariables } from '../../gateway/variables.ts';
import type { Request } from '../../http/request.ts';
import { serverPortOf } from '../../http/server-identity.ts';
import { andThen, type MaybePromise } from '../../support/maybe-async.ts';
import { applicationGroupName, fromEnvironment, matchedAlias, type Route } from './route.ts';
import * as wsgi from './settings.ts';
import { applyProxyHeaders } from './trusted-proxies.ts';

const withSingleSlashes = (path = ''): string => path.replace(/\/{2,}/g, '/');

/** A name such as `trac.env_path` is no shell's, but it reaches a WSGI application as it is. */
function restoreNames(environ: Map<string, string>, { env }: Request): void {
  for (const { name, value } of env.entries) {
    const shellName = environmentName(name);
    if (shellName === name) continue;
    if (environ.get(shellName) === value && !env.has(shellName)) environ.delete(shellName);
    environ.set(name, value);
  }
}

function complete(environ: Map<string, string>, request: Request, route: Route): Variables {
  const { settings, connection, headersIn } = request;
  const alias = request.note(matchedAlias);
  restoreNames(environ, request);
  const credentials = headersIn.get('authorization');
  if (credentials !== undefined && (alias?.passesAuthorization ?? settings.get(wsgi.passesAuthorization)))
    environ.set('HTTP_AUTHORIZATION', credentials);
  if (request.method === 'HEAD' && settings.get(wsgi.mapsHeadToGet) === 'On') environ.set('REQUEST_METHOD', 'GET');
  const scriptName = withSingleSlashes(environ.get('SCRIPT_NAME'));
  const pathInfo = withSingleSlashes(environ.get('PATH_INFO'));
  environ.set('SCRIPT_NAME', scriptName).set('PATH_INFO', pathInfo);
  if (connection.isSecure && !environ.has('HTTPS')) environ.set('HTTPS', 'on');
  applyProxyHeaders(environ, settings);
  const callable = fromEnvironment(alias?.callableObject ?? settings.get(wsgi.callableObject), request);
  const variables = new Variables();
  environ
    .set('wsgi.url_scheme', /^(?:on|1)$/i.test(environ.get('HTTPS') ?? '') ? 'https' : 'http')
    .set('mod_wsgi.process_group', route.daemon?.name ?? '')
    .set('mod_wsgi.application_group', applicationGroupName(request, serverPortOf(request), scriptName))
    .set('mod_wsgi.callable_object', callable || wsgi.callableObject.fallback)
    .set('mod_wsgi.script_reloading', settings.get(wsgi.reloadsScripts) ? '1' : '0')
    .set('mod_wsgi.script_name', scriptName)
    .set('mod_wsgi.path_info', pathInfo)
    .set('mod_wsgi.listener_port', String(connection.localPort));
  for (const [name, value] of environ) variables.set(name, value, 0);
  return variables;
}

/** All but CONTENT_LENGTH. */
export function environOf(request: Request, route: Route): MaybePromise<Variables> {
  return andThen(responderVariables(request), (variables) => complete(new Map(variables), request, route));
}
