import { isIPv6 } from 'node:net';
import { errorPageDetail, refusalHtml } from './error-page.ts';
import type { Exchange, Refusal } from './exchange.ts';
import { type HeadLimits, headLimitsOf } from './head-limits.ts';
import { isKnownMethod, refusesUnknownMethods } from './methods.ts';
import { Request } from './request.ts';
import type { Runtime } from './runtime.ts';
import { Table } from './table.ts';

export interface Admission {
  request: Request;
  /** Set when the request is malformed or over a limit. */
  refusal: Refusal | undefined;
}

interface Authority {
  name: string;
  port: number | undefined;
}

const AUTHORITY = /^(?:([\w-]+(?:\.[\w-]+)*)\.?|\[([\da-f:.]+)\])(?::(\d{0,5}))?$/i;
/** Programs disagree on which address 127.1 or 010.0.0.1 is (RFC 3986, 7.4), so Apache takes only these two forms. */
const DOTTED_QUAD = /^(?:0|[1-9]\d*)(?:\.(?:0|[1-9]\d*)){3}$/;
const NOT_A_NAME = /^\d+$|\.[^a-z.][^.]*$/i;
const ABSOLUTE_TARGET = /^https?:\/\/([^/?]*)(.*)$/is;

let lastAuthorityText: string | undefined;
let lastAuthority: Authority | undefined;

function parseAuthority(text: string): Authority | undefined {
  if (text === lastAuthorityText) return lastAuthority;
  const [, name, literal, digits] = AUTHORITY.exec(text) ?? [];
  const port = digits ? Number(digits) : undefined;
  const host = name ?? literal;
  const isWellFormed = name ? !NOT_A_NAME.test(name) || DOTTED_QUAD.test(name) : isIPv6(literal ?? '');
  const isValid = host !== undefined && isWellFormed && port !== 0 && (port ?? 0) <= 65535;
  lastAuthorityText = text;
  lastAuthority = isValid ? { name: host.toLowerCase(), port } : undefined;
  return lastAuthority;
}

/** HTTP/1 has checked each line as it came. What is left is HTTP/2, and the lines of one header joined together. */
function findExcess({ exchange, headersIn }: Request, limits: HeadLimits): Refusal | undefined {
  const { method, target, protocol, rawHeaders } = exchange;
  for (const { name, value } of headersIn.entries)
    if (!limits.allowsField(value.length)) return limits.refuseField(name);
  return (
    limits.checkRequestLine(method.length + target.length + protocol.length + 2) ??
    limits.checkFieldCount(rawHeaders.length / 2)
  );
}

function findFault({ exchange, headersIn, hostname, target, connection, runtime }: Request): Refusal | undefined {
  const { method, protocol } = exchange;
  const host = headersIn.byKey('host');
  if (host && hostname === undefined) return { status: 400, reason: `the host name "${host}" is malformed` };
  if (!host && protocol !== 'HTTP/1.0') return { status: 400, reason: 'there is no Host header' };
  if (connection.hosts.first.settings.get(refusesUnknownMethods) && !isKnownMethod(runtime.config, method))
    return { status: 501, reason: `the method ${method} is not registered, which HttpProtocolOptions asks for` };
  if (method === 'CONNECT') return { status: target[0] === '/' ? 400 : 405, reason: 'CONNECT is for forward proxies' };
  if (target.includes('#')) return { status: 400, reason: 'the URL holds a fragment' };
  if (target[0] !== '/' && !(target === '*' && method === 'OPTIONS'))
    return { status: 400, reason: 'the URL is neither a path nor an http URL' };
  const expectation = headersIn.byKey('expect');
  if (expectation && expectation.toLowerCase() !== '100-continue')
    return { status: 417, reason: `the expectation "${expectation}" cannot be met` };
  return undefined;
}

/** Makes the first request of an exchange, and picks its host. */
export function admit(runtime: Runtime, exchange: Exchange): Admission {
  const { rawHeaders, connection } = exchange;
  const limits = headLimitsOf(connection.hosts.first.settings);
  const headers = new Table();
  const end = Math.min(rawHeaders.length, 2 * limits.fields);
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

  const refusal = exchange.refusal ?? findExcess(request, limits) ?? findFault(request);
  if (refusal) request.setNote(errorPageDetail, refusalHtml(refusal));
  return { request, refusal };
}
