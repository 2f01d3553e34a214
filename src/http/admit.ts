import { isIPv6 } from 'node:net';
import { limitRequestFieldSize, limitRequestFields, limitRequestLine } from './core-settings.ts';
import type { Connection, Exchange } from './exchange.ts';
import { Request } from './request.ts';
import type { Runtime } from './runtime.ts';
import { Table } from './table.ts';

export interface Admission {
  request: Request;
  /** Set when the request is malformed or over a limit. */
  refusal: { status: number; reason: string } | undefined;
}

interface Authority {
  name: string;
  port: number | undefined;
}

/** Whatever LimitRequestFields says: each header is compared with those before it. */
const MAX_FIELDS = 2000;

const AUTHORITY = /^(?:([\w-]+(?:\.[\w-]+)*)\.?|\[([\da-f:.]+)\])(?::(\d{0,5}))?$/i;
const ABSOLUTE_TARGET = /^https?:\/\/([^/?]*)(.*)$/is;

let lastAuthorityText: string | undefined;
let lastAuthority: Authority | undefined;

function parseAuthority(text: string): Authority | undefined {
  if (text === lastAuthorityText) return lastAuthority;
  const [, name, literal, digits] = AUTHORITY.exec(text) ?? [];
  const port = digits ? Number(digits) : undefined;
  const host = name ?? (literal && isIPv6(literal) ? literal : undefined);
  const isValid = host !== undefined && port !== 0 && (port ?? 0) <= 65535;
  lastAuthorityText = text;
  lastAuthority = isValid ? { name: host.toLowerCase(), port } : undefined;
  return lastAuthority;
}

function maxFieldsOn({ hosts }: Connection): number {
  return Math.min(hosts.first.settings.get(limitRequestFields) || MAX_FIELDS, MAX_FIELDS);
}

function findFault({ exchange, headersIn, connection }: Request): Admission['refusal'] {
  // The limits are those of the address's first host, since Apache must apply them before it has seen Host.
  const { settings } = connection.hosts.first;
  const { method, target, protocol, rawHeaders } = exchange;
  if (method.length + target.length + protocol.length + 2 > settings.get(limitRequestLine)) {
    return { status: 414, reason: 'the request line is longer than LimitRequestLine' };
  }
  if (rawHeaders.length / 2 > maxFieldsOn(connection)) {
    return { status: 400, reason: 'there are more headers than LimitRequestFields' };
  }
  const maxFieldSize = settings.get(limitRequestFieldSize);
  for (let at = 0; at < rawHeaders.length; at += 2) {
    if ((rawHeaders[at] as string).length + (rawHeaders[at + 1] as string).length + 2 > maxFieldSize) {
      return { status: 400, reason: 'a header is longer than LimitRequestFieldSize' };
    }
  }
  if (protocol === 'HTTP/0.9') return { status: 400, reason: 'HTTP/0.9 is not served' };
  if (target.includes('#')) return { status: 400, reason: 'the URL holds a fragment' };
  const coding = headersIn.byKey('transfer-encoding');
  if (coding !== undefined && (coding.toLowerCase() !== 'chunked' || protocol < 'HTTP/1.1')) {
    return { status: 400, reason: `the body cannot be framed by Transfer-Encoding: ${coding}` };
  }
  const expectation = headersIn.byKey('expect');
  if (expectation && expectation.toLowerCase() !== '100-continue') {
    return { status: 417, reason: `cannot meet the expectation "${expectation}"` };
  }
  return undefined;
}

/** Makes the first request of an exchange, and picks its host. */
export function admit(runtime: Runtime, exchange: Exchange): Admission {
  const { rawHeaders, connection } = exchange;
  const headers = new Table();
  const end = Math.min(rawHeaders.length, 2 * maxFieldsOn(connection));
  for (let at = 0; at < end; at += 2) headers.merge(rawHeaders[at] as string, rawHeaders[at + 1] as string);

  let { target } = exchange;
  const absolute = target[0] === '/' ? null : ABSOLUTE_TARGET.exec(target);
  if (absolute) {
    // RFC 9112, 3.2.2: the target's host replaces the header.
    headers.set('Host', absolute[1] as string);
    target = absolute[2]?.startsWith('/') ? absolute[2] : `/${absolute[2]}`;
  }
  const hostText = headers.byKey('host');
  const authority = hostText ? parseAuthority(hostText) : undefined;
  const host = (authority && connection.hosts.named(authority.name)) ?? connection.hosts.first;

  const request = new Request(runtime, exchange, host, headers);
  request.setTarget(target);
  request.hostname = authority?.name;
  request.hostPort = authority?.port;

  let refusal = findFault(request);
  if (hostText ? !authority : exchange.protocol >= 'HTTP/1.1') {
    refusal ??= {
      status: 400,
      reason: hostText ? `the host name "${hostText}" is malformed` : 'there is no Host header',
    };
  } else if (target[0] !== '/' && !(target === '*' && exchange.method === 'OPTIONS')) {
    refusal ??= { status: 400, reason: 'the URL is neither a path nor an http URL' };
  }
  return { request, refusal };
}
