import type { Scope } from '../../config/scope.ts';
import { ConfigError } from '../../config/source.ts';
import { serverName } from '../../http/core-settings.ts';
import { errorLogTime, LOG_LEVELS, type LogEntry } from '../../http/error-log.ts';
import { serverNameOf } from '../../http/server-identity.ts';
import { strftime } from '../../support/strftime.ts';

type Item = (entry: LogEntry) => string | undefined;

const messageItem: Item = ({ message }) => message;

function timeItem(style: string): Item {
  if (style.includes('%')) return () => strftime(style, new Date());
  const hasFraction = /[um]/.test(style);
  const timeOf = (now: Date): string => {
    if (!style.includes('c')) return hasFraction ? errorLogTime(now.getTime()) : strftime('%a %b %d %T %Y', now);
    return strftime('%F %T', now) + (hasFraction ? `.${String(now.getMilliseconds()).padStart(3, '0')}000` : '');
  };
  return () => {
    const now = new Date();
    return timeOf(now) + (style.includes('z') ? strftime(' %z', now) : '');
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
  M: () => messageItem,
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

const PIECE = /%[-+\d]*(?:\{[^}]*\})?.|\\.| +|[^%\\ ]+/g;
const ESCAPES: Record<string, string> = { n: '\n', r: '\r', t: '\t' };

function compilePiece(piece: string): Item {
  const [, flags = '', argument = '', letter] = /^%([-+\d]*)(?:\{([^}]*)\})?([^%])$/.exec(piece) ?? [];
  if (letter === undefined) {
    const text = piece.replace(/^[\\%](.)$/, (_, char: string) => ESCAPES[char] ?? char);
    return () => text;
  }
  const item = ITEMS[letter]?.(argument);
  if (!item) throw new ConfigError(`has no item %${letter}`);
  if (item === messageItem) return item;
  // A number keeps the item out of messages that are more serious than that level.
  const mostSerious = Number(/\d+/.exec(flags)?.[0] ?? 0);
  const ifEmpty = flags.includes('-') ? '-' : undefined;
  return (entry) => (LOG_LEVELS.indexOf(entry.level) < mostSerious ? undefined : item(entry) || ifEmpty);
}

function formatField(field: readonly Item[], entry: LogEntry): string {
  const values = field.map((item) => item(entry));
  if (!values.includes(undefined)) return values.join('');
  return field.includes(messageItem) ? entry.message : '';
}

/** A field starts with its blanks, or at "% " with none. One with an empty item is left out, but for the message. */
export function compileErrorFormat(format: string, scope: Scope): (entry: LogEntry) => string {
  const fields: Item[][] = [[]];
  for (const piece of format.match(PIECE) ?? []) {
    if (piece === '% ' || piece[0] === ' ') fields.push([]);
    if (piece !== '% ') fields.at(-1)?.push(compilePiece(piece));
  }
  if (!fields.flat().includes(messageItem)) scope.warn('ErrorLogFormat lacks %M, so no line will have its message');
  return (entry) => fields.map((field) => formatField(field, entry)).join('');
}
