import type { IncomingHttpHeaders, OutgoingHttpHeaders } from 'node:http2';
import type { ResponseHead } from '../exchange.ts';
import { keyOf } from '../table.ts';
import { checkField, withoutBlanks } from './syntax.ts';

/** RFC 9113, 8.2.2. The response code has already left out the others. */
const CONNECTION_HEADERS = new Set(['upgrade', 'http2-settings', 'te', 'proxy-connection']);
/** node:http2 sends none above it. A client must take such a status for a 5xx anyway (RFC 9110, 15). */
const HIGHEST_STATUS = 599;

/** The headers as HTTP/1 would have carried them: with a Host, and with one Cookie (RFC 9113, 8.2.3 and 8.3.1). */
export function plainHeaders(
  { ':authority': authority, cookie }: IncomingHttpHeaders,
  raw: readonly string[],
): string[] {
  const plain = authority === undefined ? [] : ['Host', authority];
  for (let at = 0; at < raw.length; at += 2) {
    const name = raw[at] as string;
    if (name[0] !== ':' && name !== 'cookie' && (name !== 'host' || authority === undefined))
      plain.push(name, raw[at + 1] as string);
  }
  if (cookie !== undefined) plain.push('cookie', cookie);
  return plain;
}

/** Throws on a header that cannot be sent. */
export function responseFields({ status, headers }: ResponseHead, length: number | undefined): OutgoingHttpHeaders {
  const fields: OutgoingHttpHeaders = Object.create(null);
  fields[':status'] = status > HIGHEST_STATUS ? 500 : status;
  let cookies: string[] | undefined;
  for (let at = 0; at < headers.length; at += 2) {
    const key = keyOf(headers[at] as string);
    // A client takes a blank at either end for a broken response (RFC 9113, 8.2.1).
    const value = withoutBlanks(headers[at + 1] as string);
    checkField(key, value);
    if (key === 'set-cookie') {
      cookies ??= [];
      cookies.push(value);
    } else if (!CONNECTION_HEADERS.has(key)) {
      // Joined, since node:http2 refuses to repeat many of the common names.
      const earlier = fields[key];
      fields[key] = earlier && value ? `${earlier}, ${value}` : earlier || value;
    }
  }
  if (cookies) fields['set-cookie'] = cookies;
  if (length !== undefined) fields['content-length'] = length;
  return fields;
}
