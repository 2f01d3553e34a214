import { serverName } from '../../http/core-settings.ts';
import type { Request } from '../../http/request.ts';
import { absoluteUrl, serverBanner, serverNameOf, serverPortOf } from '../../http/server-identity.ts';
import { Table } from '../../http/table.ts';
import { type Bytes, lowerCase, readText, trim } from '../../support/bytes.ts';
import { isUrl } from '../../support/url.ts';
import type { Backend } from './backend.ts';
import * as proxy from './settings.ts';

/** RFC 9110, 7.6.1, and what frames a message. */
const HOP_BY_HOP = new Set(
  'connection keep-alive proxy-connection te trailer transfer-encoding upgrade content-length'.split(' '),
);
const NOT_FOR_BACKENDS = new Set([...HOP_BY_HOP, 'host', 'expect']);
const URL_HEADERS = new Set(['location', 'content-location', 'uri', 'destination']);

const textOf = (bytes: Bytes): string => (typeof bytes === 'string' ? bytes : readText(bytes));

/** The headers that Connection names. Nearly always that is Keep-Alive alone, which is never passed on anyway. */
function connectionOptions({ entries }: Table): readonly string[] {
  let names: string[] = [];
  for (const { key, value } of entries)
    if (key === 'connection' && value !== 'keep-alive') names = names.concat(lowerCase(value).split(',').map(trim));
  return names;
}

/** Runs before RequestHeader does, so that a client cannot name away a header that the config sets. */
export function dropConnectionOptions({ headersIn }: Request): void {
  for (const name of connectionOptions(headersIn)) if (!NOT_FOR_BACKENDS.has(name)) headersIn.delete(name);
}

/** The protocol that the client asks for, if this backend may switch to it. */
export function grantedUpgrade({ headersIn, exchange }: Request, { scheme, options }: Backend): string | undefined {
  const wanted = headersIn.byKey('upgrade');
  if (!wanted || !exchange.switchProtocols || exchange.hasBody) return undefined;
  const allowed = options.upgrade ?? (scheme.startsWith('ws') ? 'websocket' : undefined);
  // A tunnel of HTTP/2 would carry requests past every access rule.
  return allowed === lowerCase(wanted) || (allowed === '*' && !/h2c?\b/i.test(wanted)) ? wanted : undefined;
}

function addVia(headers: Table, request: Request, protocol: string): void {
  const { settings } = request.host;
  const mode = settings.get(proxy.via);
  if (mode !== 'On' && mode !== 'Full') return;
  const port = serverPortOf(request);
  const name = settings.get(serverName).name + (port === (request.connection.isSecure ? 443 : 80) ? '' : `:${port}`);
  headers.merge(
    'Via',
    `${protocol.slice('HTTP/'.length)} ${name}${mode === 'Full' ? ` (${settings.get(serverBanner)})` : ''}`,
  );
}

/** Names and values in turn, but for those that frame the body. */
export function headersForBackend(request: Request, backend: Backend): string[] {
  const { settings, headersIn } = request;
  const clientHost = headersIn.byKey('host');
  const headers = new Table(headersIn.entries.filter(({ key }) => !NOT_FOR_BACKENDS.has(key)));
  if (request.user !== undefined && !request.env.has('proxy-chain-auth')) headers.delete('proxy-authorization');
  if (settings.get(proxy.via) === 'Block') headers.delete('via');
  addVia(headers, request, request.exchange.protocol);
  if (settings.get(proxy.addsHeaders)) {
    headers.merge('X-Forwarded-For', request.clientAddress);
    if (clientHost) headers.merge('X-Forwarded-Host', clientHost);
    headers.merge('X-Forwarded-Server', settings.get(serverName).name);
  }
  const host = settings.get(proxy.preservesHost) ? clientHost || serverNameOf(request) : backend.hostHeader;
  const flat = ['Host', host];
  for (const { name, value } of headers.entries) flat.push(name, value);
  return flat;
}

const startsAlike = (text: string, start: string): boolean => lowerCase(text).startsWith(lowerCase(start));

function reverseUrl(request: Request, url: string): string {
  for (const { inner, outer } of request.settings.get(proxy.reverseUrls)) {
    const part = inner[0] === '/' ? url.replace(/^[^/]*:\/\/[^/]*(?=\/)/, '') : url;
    if (!inner || !startsAlike(part, inner)) continue;
    const mapped = outer + part.slice(inner.length);
    return isUrl(mapped) ? mapped : absoluteUrl(request, mapped);
  }
  return url;
}

/** As on Apache, a value that starts with the internal one is replaced as a whole. */
function reverseCookie({ settings }: Request, cookie: string): string {
  return cookie.replace(/(;\s*(path|domain)=)([^;]*)/gi, (whole, lead: string, attribute: string, value: string) => {
    const found =
      lowerCase(attribute) === 'path'
        ? settings.get(proxy.reverseCookiePaths).find(({ inner }) => value.startsWith(inner))
        : settings.get(proxy.reverseCookieDomains).find(({ inner }) => startsAlike(value, inner));
    return found ? lead + found.outer : whole;
  });
}

export function tableOf(raw: readonly (Buffer | string)[]): Table {
  const headers = new Table();
  for (let at = 0; at + 1 < raw.length; at += 2)
    headers.add(textOf(raw[at] as Bytes), trim(textOf(raw[at + 1] as Bytes)));
  return headers;
}

export function headersForClient(request: Request, received: Table): Table {
  const named = connectionOptions(received);
  const headers = new Table();
  for (const { name, key, value } of received.entries) {
    if (HOP_BY_HOP.has(key) || named.includes(key)) continue;
    if (URL_HEADERS.has(key)) headers.add(name, reverseUrl(request, value));
    else if (key === 'set-cookie') headers.add(name, reverseCookie(request, value));
    else headers.add(name, value);
  }
  addVia(headers, request, 'HTTP/1.1');
  return headers;
}
