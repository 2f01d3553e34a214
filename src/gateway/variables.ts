import type { ServerConfig } from '../config/server-config.ts';
import { blame } from '../http/budget.ts';
import { cgiPassAuth, cgiRequestUri, serverAdmin } from '../http/core-settings.ts';
import { HttpError } from '../http/outcome.ts';
import { defineNote, type Request } from '../http/request.ts';
import { perRuntime } from '../http/runtime.ts';
import { schemeOf, serverNameOf, serverPortOf, serverSoftware, signatureOf } from '../http/server-identity.ts';
import { lookUpName } from '../http/subrequest.ts';
import type { TableEntry } from '../http/table.ts';
import { giveWay } from '../http/waiting.ts';
import { andThen, type MaybePromise } from '../support/maybe-async.ts';
import { remembering } from '../support/remembering.ts';
import { escapePath } from '../support/url.ts';
import { Variables } from './variable-list.ts';

const VARIABLES_PER_TURN = 2000;
/** More than a megabyte of SetEnv lines can make. They are encoded for the program in one go. */
const MAX_VARIABLES = 100_000;

/** Variables that only a program sees, and that cost too much to work out for every request, such as SSL_*. */
export const lateVariables = defineNote<(variables: Variables) => void>('late CGI variables');

/** All that a program gets of the server's own environment, as envvars has left it. */
export function inheritedEnvironment({ snapshot: { environment } }: ServerConfig): [string, string][] {
  return Object.entries({
    PATH: environment.get('PATH') ?? '/usr/local/bin:/usr/bin:/bin',
    LD_LIBRARY_PATH: environment.get('LD_LIBRARY_PATH'),
    TZ: environment.get('TZ'),
  }).filter((entry): entry is [string, string] => entry[1] !== undefined);
}

const inheritedBy = perRuntime(({ config }) => inheritedEnvironment(config));

/** `Proxy` would become HTTP_PROXY, which many libraries obey (httpoxy). The rest concern only our own connection. */
const WITHHELD = new Set(['proxy', 'content-length', 'keep-alive', 'te', 'transfer-encoding', 'trailer']);

/** Empty for a header that is withheld. `X_User` is, since it could pass for the `X-User` that a proxy vouches for. */
const variableFor = remembering((key) => {
  if (key === 'content-type') return 'CONTENT_TYPE';
  return WITHHELD.has(key) || /[^a-z0-9-]/.test(key) ? '' : `HTTP_${key.toUpperCase().replaceAll('-', '_')}`;
});

/** What a shell would accept as a variable's name. */
export const environmentName = remembering((name) => name.replace(/^\d|\W/g, '_'));

function addHeaders(variables: Variables, request: Request): void {
  for (const { key, value } of request.headersIn.entries) {
    const name = variableFor(key);
    const isCredential = key === 'authorization' || key === 'proxy-authorization';
    if (name && (!isCredential || request.settings.get(cgiPassAuth))) variables.set(name, value);
  }
}

function addHistory(variables: Variables, { previous, user }: Request): void {
  if (!previous) return;
  variables.set('REDIRECT_URL', previous.uri);
  if (previous.query !== undefined) variables.set('REDIRECT_QUERY_STRING', previous.query);
  let earlier: Request | undefined = previous;
  while (earlier && earlier.user === undefined) earlier = earlier.previous;
  if (user === undefined && earlier?.user !== undefined) variables.set('REDIRECT_REMOTE_USER', earlier.user);
}

/** Where the path info begins in the URL. After a rewrite the two may share only an ending, or nothing. */
function scriptNameOf({ uri, pathInfo }: Request): string {
  if (!pathInfo) return uri;
  if (uri.endsWith(pathInfo)) return uri.slice(0, -pathInfo.length).replace(/\/+$/, '');
  let start = uri.length;
  for (let at = pathInfo.length; start > 0 && at > 0 && uri[start - 1] === pathInfo[--at]; ) {
    start--;
    while (uri[start] === '/' && uri[start - 1] === '/') start--;
  }
  const slash = uri.indexOf('/', start);
  return slash < 0 ? uri : uri.slice(0, slash);
}

function inheritedVariables(request: Request): Variables {
  if (request.env.size > MAX_VARIABLES)
    throw new HttpError(500, `${blame(request)} has over ${MAX_VARIABLES} variables for its program: set fewer`);
  const variables = new Variables();
  for (const inherited of inheritedBy(request.runtime)) variables.set(inherited[0], inherited[1]);
  return variables;
}

function addConfigured(variables: Variables, entries: readonly TableEntry[]): Variables {
  for (const { name, value } of entries) variables.set(environmentName(name), value);
  return variables;
}

async function configuredInTurns(request: Request): Promise<Variables> {
  const variables = inheritedVariables(request);
  const { entries } = request.env;
  for (let at = 0; at < entries.length; at += VARIABLES_PER_TURN)
    await giveWay(request, () => addConfigured(variables, entries.slice(at, at + VARIABLES_PER_TURN)));
  return variables;
}

/** RFC 3875's variables and Apache's additions, but for those that concern the body and the path info. */
export function requestVariables(
  request: Request,
  variables = addConfigured(inheritedVariables(request), request.env.entries),
): Variables {
  const { connection, exchange, context, documentRoot } = request;
  const hostSettings = request.host.settings;
  request.note(lateVariables)?.(variables);
  const configured = variables.names.length;
  addHeaders(variables, request);
  variables
    .set('SERVER_SIGNATURE', signatureOf(request), configured)
    .set('SERVER_SOFTWARE', hostSettings.get(serverSoftware), configured)
    .set('SERVER_NAME', serverNameOf(request), configured)
    .set('SERVER_ADDR', connection.localAddress, configured)
    .set('SERVER_PORT', String(serverPortOf(request)), configured)
    .set('REMOTE_ADDR', request.clientAddress, configured)
    .set('DOCUMENT_ROOT', documentRoot, configured)
    .set('REQUEST_SCHEME', schemeOf(request), configured)
    .set('CONTEXT_PREFIX', context?.prefix ?? '', configured)
    .set('CONTEXT_DOCUMENT_ROOT', context?.root ?? documentRoot, configured)
    .set('SERVER_ADMIN', hostSettings.get(serverAdmin), configured)
    .set('SCRIPT_FILENAME', request.filename, configured)
    .set('REMOTE_PORT', String(connection.remotePort), configured)
    .set('GATEWAY_INTERFACE', 'CGI/1.1', configured)
    .set('SERVER_PROTOCOL', exchange.protocol, configured)
    .set('REQUEST_METHOD', request.method, configured)
    .set('QUERY_STRING', request.query ?? '', configured)
    .set(
      'REQUEST_URI',
      request.settings.get(cgiRequestUri) === 'current-uri' ? request.uri : exchange.target,
      configured,
    );
  if (request.clientName !== undefined) variables.set('REMOTE_HOST', request.clientName);
  if (request.user !== undefined) variables.set('REMOTE_USER', request.user);
  if (request.authType !== undefined) variables.set('AUTH_TYPE', request.authType);
  addHistory(variables, request);
  return variables;
}

/** All that a responder gets, but CONTENT_LENGTH. */
export function responderVariables(request: Request): MaybePromise<Variables> {
  if (request.env.size <= VARIABLES_PER_TURN) return addScript(request, requestVariables(request));
  return configuredInTurns(request).then((configured) => addScript(request, requestVariables(request, configured)));
}

function addScript(request: Request, variables: Variables): MaybePromise<Variables> {
  const { pathInfo } = request;
  variables.set('SCRIPT_NAME', scriptNameOf(request));
  if (!pathInfo) return variables;
  variables.set('PATH_INFO', pathInfo);
  return andThen(lookUpName(request, escapePath(pathInfo)), (name) =>
    name === undefined ? variables : variables.set('PATH_TRANSLATED', name),
  );
}
