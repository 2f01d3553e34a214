import { serverAliases, serverName } from '../../http/core-settings.ts';
import type { Request } from '../../http/request.ts';
import { schemeOf } from '../../http/server-identity.ts';
import { lowerCase } from '../../support/bytes.ts';
import { compileWildcard } from '../../support/fnmatch.ts';
import { escapePath } from '../../support/url.ts';

/** Only these make a substitution a URL. With any other scheme it is a relative path. */
const SCHEME = /^(?:(?:ajp|balancer|fcgi|ftp|gopher|https?|h2c?|ldap|nntp|scgi|wss?):\/\/|mailto:|news:|unix:)/i;

export function isFullUrl(text: string): boolean {
  return text[0] !== '/' && SCHEME.test(text);
}

export function takesNoQuery(text: string): boolean {
  return text[0] !== '/' && /^(?:(?:ftp|gopher|ldap|nntp):\/\/|news:)/i.test(text);
}

/** Into the scheme with its host, if it has one, and the rest. A socket before a `|` belongs to the first. */
export function splitOrigin(url: string): [origin: string, path: string] {
  const origin = /^(?:unix:[^|]*\|)?[^:]*:(?:\/\/[^/]*)?/i.exec(url)?.[0] ?? '';
  return [origin, url.slice(origin.length)];
}

export function escapeUrl(url: string): string {
  const [origin, path] = splitOrigin(url);
  // RFC 4516 parts the fields of an LDAP URL with question marks.
  return origin + (/^ldap:/i.test(origin) ? path.split('?').map(escapePath).join('?') : escapePath(path));
}

/** The path of a URL that names this host, and the port that its ServerName spells out. */
export function pathOnThisHost(url: string, request: Request): string | undefined {
  const [, scheme = '', name = '', port, path] = /^(https?):\/\/([^/:]+)(?::(\d+))?(\/.*)?$/is.exec(url) ?? [];
  if (lowerCase(scheme) !== schemeOf(request)) return undefined;
  const { settings, layer } = request.host;
  const own = settings.get(serverName);
  if (Number(port ?? (schemeOf(request) === 'https' ? 443 : 80)) !== own.port) return undefined;
  const names = [own.name, ...(layer.own(serverAliases) ?? [])];
  return names.some((known) => compileWildcard(known, { ignoreCase: true })(name)) ? (path ?? '/') : undefined;
}
