// From a URL to a script, and from there to the interpreter that runs it.
import { place, type Source } from '../../config/source.ts';
import { serverName } from '../../http/core-settings.ts';
import { DECLINED, OK, type Outcome } from '../../http/outcome.ts';
import { defineNote, type Request } from '../../http/request.ts';
import { climbsOutOf } from '../alias/prefix.ts';
import { daemonNamed } from './groups.ts';
import type { Interpreter } from './launcher.ts';
import * as wsgi from './settings.ts';

export const matchedAlias = defineNote<wsgi.ScriptAlias>('WSGIScriptAlias');

export interface Route extends Interpreter {
  /** Undefined in the embedded mode, and for a group that does not exist. */
  daemon: wsgi.Daemon | undefined;
  /** The line that chose the process group, or else the script. */
  source: Source | undefined;
}

export function mapScriptAlias(request: Request): Outcome {
  for (const alias of request.host.settings.get(wsgi.aliases)) {
    const path = alias.map(request.uri);
    if (path === undefined) continue;
    if (climbsOutOf(alias.path, path))
      return request.refuse(403, 'wsgi', `${place(alias.source)}: ${request.uri} would lead out of ${alias.path}`);
    request.filename = path;
    request.handler = wsgi.WSGI_HANDLERS[0];
    request.setNote(matchedAlias, alias);
    request.tracer?.note('alias', `${request.uri} maps to ${path}`, alias.source);
    return OK;
  }
  return DECLINED;
}

export const variableIn = (text: string): string | undefined => /^%\{ENV:(.+)\}$/.exec(text)?.[1];

/** Fills in `%{ENV:name}`. The value may be another placeholder, but not that one. */
export function fromEnvironment(text: string, { env, runtime }: Request): string | undefined {
  const name = variableIn(text);
  return name === undefined ? text : (env.get(name) ?? runtime.config.snapshot.environment.get(name));
}

const applicationGroupOf = (request: Request): string =>
  request.note(matchedAlias)?.applicationGroup ?? request.settings.get(wsgi.applicationGroup);

/** Empty for the first interpreter. */
export function applicationGroupName(request: Request, port: number, resource: string): string {
  const written = applicationGroupOf(request);
  const text = fromEnvironment(written, request) ?? written;
  const { name } = request.host.settings.get(serverName);
  const suffix = port === 80 || port === 443 ? '' : `:${port}`;
  if (text === '%{SERVER}') return name + suffix;
  if (text === '%{HOST}') return (request.hostname ?? name) + suffix;
  if (text === '%{RESOURCE}') return `${name}${suffix}|${resource}`;
  return text === wsgi.GLOBAL ? '' : text;
}

export function routeOf(request: Request): Route {
  const { settings, filename, connection } = request;
  const alias = request.note(matchedAlias);
  const process = alias?.processGroup ?? settings.get(wsgi.processGroup);
  const application = applicationGroupOf(request);
  const processGroup = (fromEnvironment(process, request) ?? process) || wsgi.GLOBAL;
  // mod_wsgi goes by SCRIPT_NAME and the port in Host. With those, a client could start a process with each request.
  const mountPoint = alias?.path === filename ? alias.prefix?.replace(/\/+$/, '') : undefined;
  return {
    processGroup,
    applicationGroup: applicationGroupName(request, connection.localPort, mountPoint ?? filename) || wsgi.GLOBAL,
    isTransient: application === '%{HOST}' || variableIn(application) !== undefined,
    daemon: daemonNamed(processGroup, request.runtime.config),
    source: alias?.processGroup ? alias.source : (settings.sourceOf(wsgi.processGroup) ?? alias?.source),
  };
}
