import { ANYWHERE, type Directive, SERVER_OR_HOST, valueDirective } from '../../config/directive.ts';
import type { Scope } from '../../config/scope.ts';
import { ConfigError } from '../../config/source.ts';
import { oneOf } from '../../config/values.ts';
import { serverName } from '../../http/core-settings.ts';
import {
  errorLogFormat,
  errorLogTarget,
  errorLogTime,
  LOG_LEVELS,
  type LogEntry,
  logLevels,
} from '../../http/error-log.ts';
import { serverNameOf } from '../../http/server-identity.ts';
import { strftime } from '../../support/strftime.ts';
import { declareLog } from './target.ts';

type Item = (entry: LogEntry) => string | undefined;

function timeItem(style: string): Item {
  if (style.includes('%')) return () => strftime(style, new Date());
  const hasFraction = /[um]/.test(style);
  return () => {
    const now = new Date();
    if (!style.includes('c')) return hasFraction ? errorLogTime(now.getTime()) : strftime('%a %b %d %T %Y', now);
    return strftime('%F %T', now) + (hasFraction ? `.${String(now.getMilliseconds()).padStart(3, '0')}000` : '');
  };
}

const ITEMS: Record<string, (argument: string) => Item> = {
  a:
    (peer) =>
    ({ request }) =>
      request && `${peer ? request.connection.remoteAddress : request.clientAddress}:${request.connection.remotePort}`,
  A:
    () =>
    ({ request }) =>
      request && `${request.connection.localAddress}:${request.connection.localPort}`,
  e:
    (name) =>
    ({ request }) =>
      request?.env.get(name),
  i:
    (name) =>
    ({ request }) =>
      request?.headersIn.get(name),
  k:
    () =>
    ({ request }) =>
      request && String(request.connection.requestCount - 1),
  l:
    () =>
    ({ level }) =>
      level,
  m:
    () =>
    ({ module }) =>
      module,
  M:
    () =>
    ({ message }) =>
      message,
  P: () => () => String(process.pid),
  t: timeItem,
  v:
    () =>
    ({ host }) =>
      host.settings.get(serverName).name,
  V:
    () =>
    ({ request }) =>
      request && serverNameOf(request),
  // Apache's source position, error code, log id, note and thread: there are none, which leaves their fields out.
  ...Object.fromEntries([...'EFLnT'].map((letter) => [letter, () => () => undefined])),
};

function compilePiece(piece: string): Item {
  const [, modifier, argument = '', letter] = /^%([-+]?)\d*(?:\{([^}]*)\})?([^%])$/.exec(piece) ?? [];
  if (letter === undefined) return () => piece.replace(/^[\\%](.)$/, '$1');
  const item = ITEMS[letter]?.(argument);
  if (!item) throw new ConfigError(`has no item %${letter}`);
  return modifier === '-' ? (entry) => item(entry) ?? '-' : item;
}

/** Fields are separated by blanks, or by "% " for none; a field with an empty item is left out whole. */
function compileFormat(format: string): (entry: LogEntry) => string {
  const fields: Item[][] = [[]];
  for (const piece of format.match(/%[-+]?\d*(?:\{[^}]*\})?.|\\.| +|[^%\\ ]+/g) ?? []) {
    if (piece !== '% ') fields.at(-1)?.push(compilePiece(piece));
    if (piece === '% ' || piece[0] === ' ') fields.push([]);
  }
  return (entry) =>
    fields
      .map((field) => field.map((item) => item(entry)))
      .filter((values) => !values.includes(undefined))
      .flat()
      .join('');
}

function parseErrorLog(text: string, scope: Scope): string {
  const [isSyslog, facility, tag] = /^syslog(?::([\w]*)(?::([\w.-]+))?)?$/.exec(text) ?? [];
  return declareLog(isSyslog ? `|logger -p ${facility || 'local7'}.err -t ${tag ?? 'fcgidd'}` : text, scope);
}

function setLevels(words: readonly string[], scope: Scope): void {
  for (const word of words) {
    const colon = word.lastIndexOf(':');
    const module = word.slice(0, Math.max(colon, 0)).replace(/^mod_|\.c$|_module$/g, '');
    scope.put(logLevels, module, oneOf(...LOG_LEVELS).parse(word.slice(colon + 1), scope));
  }
}

export const errorLogDirectives: Directive[] = [
  valueDirective(
    errorLogTarget,
    { syntax: 'file|"|program"|syslog[:facility]', parse: parseErrorLog },
    {
      name: 'ErrorLog',
      contexts: SERVER_OR_HOST,
      help: 'Where problems and the standard error of applications are written.',
    },
  ),
  {
    name: 'LogLevel',
    syntax: '[module:]level ...',
    arity: [1, Number.POSITIVE_INFINITY],
    contexts: ANYWHERE,
    default: 'warn',
    help: 'The least serious messages that reach the error log.',
    apply: setLevels,
  },
  {
    name: 'ErrorLogFormat',
    syntax: 'format',
    arity: [1, 2],
    contexts: SERVER_OR_HOST,
    help: 'The layout of an error log line.',
    apply([format, second], scope) {
      if (second === undefined) scope.set(errorLogFormat, compileFormat(format));
      else scope.warn(`ErrorLogFormat ${format} adds no lines here: only the form with one argument is used`);
    },
  },
];
