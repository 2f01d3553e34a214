import type { Scope } from '../../config/scope.ts';
import { namedNotes } from '../../expr/functions.ts';
import { lookUpTlsVariable } from '../../expr/tls-variables.ts';
import { headerVariables, serverVariables } from '../../expr/variables.ts';
import type { Request } from '../../http/request.ts';
import { lookUpFile, lookUpUri } from '../../http/subrequest.ts';
import { findAccount, findGroupName } from '../../support/accounts.ts';
import { lowerCase, upperCase } from '../../support/bytes.ts';
import { escapePath } from '../../support/url.ts';
import type { Pass } from './pass.ts';
import type { Expansion } from './rule.ts';

/** `request` is the pass's own, or the subrequest of a look-ahead. */
type Reader = (pass: Pass, request: Request) => string;

/** Those that mean the same in an expression. Rules do not know the other variables of expressions. */
const SHARED = `API_VERSION AUTH_TYPE CONN_REMOTE_ADDR CONTEXT_DOCUMENT_ROOT CONTEXT_PREFIX DOCUMENT_ROOT HTTPS IPV6
  IS_SUBREQ PATH_INFO QUERY_STRING REMOTE_ADDR REMOTE_HOST REMOTE_IDENT REMOTE_PORT REMOTE_USER REQUEST_METHOD
  REQUEST_FILENAME REQUEST_SCHEME REQUEST_URI SCRIPT_FILENAME
  SERVER_ADMIN SERVER_NAME SERVER_PORT SERVER_PROTOCOL SERVER_SOFTWARE THE_REQUEST TIME
  TIME_DAY TIME_HOUR TIME_MIN TIME_MON TIME_SEC TIME_WDAY TIME_YEAR`.split(/\s+/);
const UNKNOWN_OWNER = '<unknown>';

function header(name: string): Reader {
  // Caches tell hosts apart already.
  const varies = lowerCase(name) !== 'host';
  return (pass, request) => {
    const value = request.headersIn.get(name);
    if (value !== undefined && varies) pass.noteHeaderRead(name);
    return value ?? '';
  };
}

function shared(name: string): [string, Reader] {
  const read = serverVariables.get(name);
  if (!read) throw new Error(`expressions lack the variable ${name}`);
  return [name, (_, request) => read(request)];
}

const VARIABLES = new Map<string, Reader>([
  ...SHARED.map(shared),
  ...[...headerVariables].map(([variable, name]): [string, Reader] => [variable, header(name)]),
  ['SERVER_ADDR', (_, request) => request.connection.localAddress],
  ['SCRIPT_USER', (_, { file }) => (file && findAccount(`#${file.uid}`)?.name) ?? UNKNOWN_OWNER],
  ['SCRIPT_GROUP', (_, { file }) => (file && findGroupName(file.gid)) ?? UNKNOWN_OWNER],
]);

/** False in a subrequest for the very URL of its parent, which would ask again without end. */
export function mayLookAhead({ parent, uri }: Request): boolean {
  return parent?.uri !== uri;
}

function lookAhead(read: Reader, byUrl: boolean): Reader {
  const site = {};
  return (pass, request) => {
    if (!mayLookAhead(request)) return '';
    const { filename } = request;
    return read(
      pass,
      pass.awaited(site, () => (byUrl ? lookUpUri(request, escapePath(filename)) : lookUpFile(request, filename))),
    );
  };
}

function readerOf(text: string, mayNest: boolean): Reader | undefined {
  const [, prefix = '', name = ''] = /^(ENV|SSL|HTTP|LA-U|LA-F):(.+)$/is.exec(text) ?? [];
  switch (upperCase(prefix)) {
    case '':
      return VARIABLES.get(upperCase(text));
    case 'ENV':
      return (_, request) =>
        request.note(namedNotes)?.get(lowerCase(name)) ??
        request.env.get(name) ??
        request.runtime.config.snapshot.environment.get(name) ??
        '';
    case 'SSL':
      return (_, request) => lookUpTlsVariable(request, upperCase(name)) ?? '';
    case 'HTTP':
      return header(name);
    default: {
      const read = mayNest ? readerOf(name, false) : undefined;
      return read && lookAhead(read, upperCase(prefix) === 'LA-U');
    }
  }
}

/** What stands between `%{` and `}`. A name that Apache does not know is empty there too. */
export function compileVariable(text: string, scope: Scope): Expansion {
  const read = readerOf(text, true);
  if (read) return (pass) => read(pass, pass.request);
  const meant = /^HTTP_/i.test(text) ? `HTTP:${text.slice(5).replaceAll('_', '-')}` : `ENV:${text}`;
  scope.warn(`%{${text}} is not a variable of rewrite rules, and is always empty; did you mean %{${meant}}?`);
  return () => '';
}
