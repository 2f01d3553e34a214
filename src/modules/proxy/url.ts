import { posix } from 'node:path';
import { hexByte, lowerCase } from '../../support/bytes.ts';
import { normalizePath, percentDecode } from '../../support/url.ts';

export const SCHEMES = ['http', 'https', 'ws', 'wss', 'fcgi'];

/** `[unix:/socket|]scheme://authority/path?query`, with its escapes still in place. */
export interface BackendUrl {
  socketPath: string | undefined;
  scheme: string;
  authority: string;
  path: string;
  query: string | undefined;
}

const BACKEND_URL = /^(?:unix:(?:\/\/)?([^|?]+)\|)?([a-z][a-z\d+.-]*):\/\/([^/?]*)([^?]*)(?:\?(.*))?$/is;

/** After a socket the host may be left out with its slashes, as in `unix:/run/app.sock|http:`. This puts them back. */
export const withSlashes = (text: string): string => text.replace(/^unix:[^|?]+\|[a-z]+:(?!\/\/)/i, '$&//');

function parse(text: string): BackendUrl | undefined {
  const parts = BACKEND_URL.exec(text) ?? BACKEND_URL.exec(withSlashes(text));
  if (!parts) return undefined;
  return {
    socketPath: parts[1],
    scheme: lowerCase(parts[2] as string),
    authority: lowerCase(parts[3] as string),
    path: parts[4] as string,
    query: parts[5],
  };
}

/** The map phase and the handler ask about the same text, one after the other. */
let latest = { text: '', url: parse('') };

export function parseBackendUrl(text: string): Readonly<BackendUrl> | undefined {
  if (text !== latest.text) latest = { text, url: parse(text) };
  return latest.url;
}

type HasSocket = Pick<BackendUrl, 'socketPath'>;

/** False only when both name a socket, and not the same. */
export function mayShareSocket(one: HasSocket, other: HasSocket): boolean {
  return !one.socketPath || !other.socketPath || posix.normalize(one.socketPath) === posix.normalize(other.socketPath);
}

export const withoutSocket = (text: string): string => text.replace(/^unix:[^|?]+\|/i, '');

/** What Proxy sections are matched against: one spelling for all those that a backend would take as the same. */
export function plainSpelling({ scheme, authority, path }: BackendUrl): string {
  const decoded = percentDecode(path);
  return `${scheme}://${authority}${normalizePath(decoded) ?? decoded}`;
}

const escapeByte = (char: string): string => `%${hexByte(char).toUpperCase()}`;
const NEEDS_ESCAPE = /[^\w$\-.+!*'(),:;@&=~]/;

/** Escapes all that needs it and nothing else, as Apache does. An escaped slash stays one. */
export function canonicalPath(path: string): string {
  return path.replace(/%[\da-f]{2}|[^\w/.-]/gi, (text) => {
    const char = percentDecode(text);
    if (char === '/') return text;
    return NEEDS_ESCAPE.test(char) ? escapeByte(char) : char;
  });
}

/** Escapes only what would end the request line. */
export const safeTarget = (target: string): string => target.replace(/[\0- \x7f]/g, escapeByte);
