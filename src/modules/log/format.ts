import { ConfigError } from '../../config/source.ts';
import { namedNotes } from '../../expr/functions.ts';
import { lookUpTlsVariable } from '../../expr/tls-variables.ts';
import { serverName } from '../../http/core-settings.ts';
import type { Request } from '../../http/request.ts';
import { serverNameOf, serverPortOf } from '../../http/server-identity.ts';
import { lowerCase, trim } from '../../support/bytes.ts';
import { escapeLogField } from '../../support/escape.ts';
import { oncePerSecond, strftime } from '../../support/strftime.ts';

/** Undefined is written as `-`. */
type Item = (request: Request) => string | number | undefined;

const elapsedMs = ({ exchange }: Request): number => Date.now() - exchange.receivedAt;

function timeItem(argument: string): Item {
  const format = argument.replace(/^(begin|end)(:|$)/, '');
  const fraction = (time: number): string => String(time % 1000).padStart(3, '0');
  const numeric: Record<string, (time: number) => string | number> = {
    sec: (time) => Math.floor(time / 1000),
    msec: (time) => time,
    usec: (time) => time * 1000,
    msec_frac: fraction,
    usec_frac: (time) => `${fraction(time)}000`,
  };
  const render = Object.hasOwn(numeric, format)
    ? numeric[format]
    : oncePerSecond((date) => strftime(format || '[%d/%b/%Y:%T %z]', date));
  return ({ exchange }) => render?.(argument.startsWith('end') ? Date.now() : exchange.receivedAt);
}

function cookieItem(name: string): Item {
  const wanted = lowerCase(name);
  return ({ headersIn }) => {
    for (const pair of headersIn.get('cookie')?.split(';') ?? []) {
      const equals = pair.indexOf('=');
      if (equals > 0 && lowerCase(trim(pair.slice(0, equals))) === wanted)
        return trim(pair.slice(equals + 1)) || undefined;
    }
    return undefined;
  };
}

function responseHeaderItem(name: string): Item {
  if (name.toLowerCase() === 'content-type') return ({ headersOut }) => headersOut.get(name)?.split(';')[0];
  if (name.toLowerCase() === 'content-length') return ({ exchange }) => exchange.bodyBytesSent;
  return ({ headersOut }) => headersOut.all(name).join(', ') || undefined;
}

function portItem(which: string): Item {
  if (which === 'remote') return ({ connection }) => connection.remotePort;
  return which === 'local' ? ({ connection }) => connection.localPort : serverPortOf;
}

function durationItem(unit: string): Item {
  const perMillisecond = unit === 'us' ? 1000 : unit === 'ms' ? 1 : 0.001;
  return (request) => Math.floor(elapsedMs(request) * perMillisecond);
}

function connectionStatus({ exchange }: Request): string {
  return exchange.aborted ? 'X' : exchange.keepsConnection ? '+' : '-';
}

const variableItem =
  (name: string): Item =>
  (request) =>
    lookUpTlsVariable(request, name);

const ITEMS: Record<string, (argument: string) => Item> = {
  a: (peer) => (request) => (peer === 'c' ? request.connection.remoteAddress : request.clientAddress),
  A:
    () =>
    ({ connection }) =>
      connection.localAddress,
  b:
    () =>
    ({ exchange }) =>
      exchange.bodyBytesSent || undefined,
  B:
    () =>
    ({ exchange }) =>
      exchange.bodyBytesSent,
  c: variableItem,
  C: cookieItem,
  D: () => durationItem('us'),
  e:
    (name) =>
    ({ env }) =>
      env.get(name),
  f:
    () =>
    ({ filename }) =>
      filename || undefined,
  h: (peer) => (request) =>
    peer === 'c' ? request.connection.remoteAddress : (request.clientName ?? request.clientAddress),
  H:
    () =>
    ({ exchange }) =>
      exchange.protocol,
  i:
    (name) =>
    ({ headersIn }) =>
      headersIn.get(name),
  I:
    () =>
    ({ exchange }) =>
      exchange.wireBytes().received,
  k:
    () =>
    ({ connection }) =>
      connection.requestCount - 1,
  l: () => () => undefined,
  L: () => () => undefined,
  m:
    () =>
    ({ method }) =>
      method,
  n: (name) => (request) => request.note(namedNotes)?.get(lowerCase(name)),
  o: responseHeaderItem,
  O:
    () =>
    ({ exchange }) =>
      exchange.wireBytes().sent,
  p: portItem,
  P: () => () => process.pid,
  q:
    () =>
    ({ query }) =>
      query === undefined ? '' : `?${query}`,
  r:
    () =>
    ({ exchange }) =>
      exchange.requestLine,
  R: () => (request) => request.handler,
  s:
    () =>
    ({ status }) =>
      status,
  S:
    () =>
    ({ exchange }) =>
      exchange.wireBytes().received + exchange.wireBytes().sent,
  t: timeItem,
  T: durationItem,
  u:
    () =>
    ({ user }) =>
      user === '' ? '""' : user,
  U:
    () =>
    ({ uri }) =>
      uri,
  v:
    () =>
    ({ host }) =>
      host.settings.get(serverName).name,
  V: () => serverNameOf,
  x: variableItem,
  X: () => connectionStatus,
  '^ti': () => () => undefined,
  '^to': () => () => undefined,
  '^FB': () => () => undefined,
};

/** These describe the request as it was sent, unless `>` asks for the last internal redirect. */
const OF_THE_ORIGINAL = 'sUTDrR';
const PIECE = /%((?:[!<>,\d]|\{[^}]*\})*)(\^..|.?)|[^%]+/gs;
const ESCAPES: Record<string, string> = { n: '\n', r: '\r', t: '\t', '\\': '\\' };

function compileItem(modifiers: string, letter: string): (request: Request) => string {
  const flags = modifiers.replace(/\{[^}]*\}/g, '');
  const item = ITEMS[letter]?.(/\{([^}]*)\}/.exec(modifiers)?.[1] ?? '');
  if (!item) throw new ConfigError(`has the unknown format item "%${modifiers}${letter}"`);
  const isOfOriginal = flags.includes('<') || (OF_THE_ORIGINAL.includes(letter) && !flags.includes('>'));
  const statuses = flags.match(/\d+/g)?.map(Number);
  const isNegated = flags.includes('!');
  const isOurOwnText = letter === 't';
  return (last) => {
    if (statuses && statuses.includes(last.status) === isNegated) return '-';
    const value = item(isOfOriginal ? last.original : last) ?? '-';
    return typeof value === 'number' || isOurOwnText ? String(value) : escapeLogField(value);
  };
}

/** Gives a function that makes one line, without its ending. Throws `ConfigError`. */
export function compileLogFormat(format: string): (request: Request) => string {
  const pieces = [...format.matchAll(PIECE)].map(([piece, modifiers = '', letter]) => {
    if (letter === undefined) return piece.replace(/\\([nrt\\])/g, (_, char: string) => ESCAPES[char] ?? char);
    return letter === '%' ? '%' : compileItem(modifiers, letter);
  });
  return (request) => {
    let line = '';
    for (const piece of pieces) line += typeof piece === 'string' ? piece : piece(request);
    return line;
  };
}
