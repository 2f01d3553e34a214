// What the head of a CGI reply means for the response (RFC 3875, 6.2 and 6.3).

import { checkPreconditions, matchesCodedTag, parseHttpDate } from '../http/conditional.ts';
import { isGetOrHead } from '../http/methods.ts';
import { OK } from '../http/outcome.ts';
import { defineNote, type Request } from '../http/request.ts';
import { redirectInternally, respondWithError } from '../http/serve.ts';
import { Table } from '../http/table.ts';
import { lowerCase } from '../support/bytes.ts';
import type { ReplyHead } from './reply-head.ts';
import type { Variables } from './variable-list.ts';

/** As on Apache, so that rules by media type match. Parameters such as a multipart boundary keep their case. */
function withLowerCaseType(contentType: string): string {
  return /^[^;]*[A-Z]/.test(contentType) ? contentType.replace(/^[^;]*/, lowerCase) : contentType;
}

/**
 * Set for a program that stands in for a module of Apache. Its headers are ordinary ones, which `Header set` replaces,
 * and its reply is the response: neither a Location nor a validator in it makes the server answer otherwise.
 */
export const answersAsModule = defineNote<true>('the reply is that of a module');

export function applyHeaders(request: Request, { status, reason, headers }: ReplyHead): void {
  const merged = new Table();
  const isOfModule = request.note(answersAsModule);
  if (isOfModule) for (const { key } of headers.entries) if (key !== 'set-cookie') request.headersOut.delete(key);
  for (const { name, key, value } of headers.entries) {
    if (key === 'content-type') request.contentType = withLowerCaseType(value);
    else if (isOfModule) request.headersOut.add(name, value);
    else if (key === 'location' || key === 'etag' || key === 'content-range') request.headersOut.set(name, value);
    else if (key === 'set-cookie') merged.add(name, value);
    else if (key !== 'last-modified') merged.merge(name, value);
    else {
      const time = parseHttpDate(value);
      if (time === undefined) continue;
      request.modifiedAt = Math.min(time, Date.now());
      request.headersOut.set('Last-Modified', new Date(request.modifiedAt).toUTCString());
    }
  }
  request.headersAlways.addAll(merged);
  request.status = status ?? request.status;
  request.reason = reason;
}

/** For an internal redirect, which passes them on with the REDIRECT_ prefix. */
export function exportVariables(request: Request, variables: Variables): void {
  for (const [name, value] of variables) request.env.set(name, value);
}

/** Set for an external FastCGI server, whose Location is a header like any other on Apache. */
export const keepsLocation = defineNote<true>('Location is a plain header');

/** False when the head settles the response without the program's body. */
export function applyHead(request: Request, head: ReplyHead, variables: Variables): boolean {
  applyHeaders(request, head);
  if (request.note(answersAsModule)) return true;
  let location = request.status === 200 ? head.headers.byKey('location') : undefined;
  if (location !== undefined && request.note(keepsLocation)) location = undefined;
  let outcome = location !== undefined ? 302 : undefined;
  if (location?.startsWith('/')) {
    exportVariables(request, variables);
    request.headersOut.delete('location');
    outcome = redirectInternally(request, location, (next) => {
      next.method = 'GET';
    });
  } else if (head.status === undefined && isGetOrHead(request.method)) outcome ??= checkPreconditions(request);
  // A program that states its status has judged the conditions, but it cannot know a tag that compression has changed.
  else if (outcome === undefined && matchesCodedTag(request)) outcome = 304;
  if (outcome !== undefined && outcome !== OK) respondWithError(request, outcome);
  return outcome === undefined;
}
