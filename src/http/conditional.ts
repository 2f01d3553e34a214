import { filterIgnoresConditions, openFilters } from './filter.ts';
import { isGetOrHead } from './methods.ts';
import { DECLINED, type Outcome } from './outcome.ts';
import { defineNote, type Request } from './request.ts';

const HTTP_DATE =
  /^[A-Z][a-z]+,? (?:\d\d?[ -][A-Z][a-z]{2}[ -]\d{2,4} \d\d:\d\d:\d\d|[A-Z][a-z]{2} +\d\d? \d\d:\d\d:\d\d \d{4})/;

/** Milliseconds. `Date.parse` alone would find a date in almost anything. */
export function parseHttpDate(text: string | undefined): number | undefined {
  const date = text === undefined ? undefined : HTTP_DATE.exec(text)?.[0];
  const time = date === undefined ? Number.NaN : Date.parse(`${date} GMT`);
  return Number.isNaN(time) ? undefined : time;
}

function listsTag(list: string, tag: string | undefined, comparison: 'weak' | 'strong'): boolean {
  if (list.startsWith('*')) return true;
  if (tag === undefined || (comparison === 'strong' && tag.startsWith('W/'))) return false;
  const opaque = tag.replace(/^W\//, '');
  const listed = list.match(/(?:W\/)?"[^"]*"|[^", \t]+/g) ?? [];
  return listed.some((one) => one === opaque || (comparison === 'weak' && one === `W/${opaque}`));
}

/** Set on a 304 whose ETag and Vary the coding filters have already seen to. */
export const hasCodedTag = defineNote<true>('304 for a coded ETag');

/**
 * Whether If-None-Match lists the tag that this response would have once it is compressed, such as `"abc-gzip"`.
 * If so, the response keeps that tag and the Vary that goes with it, for the 304.
 */
export function matchesCodedTag(request: Request): boolean {
  const { headersIn, headersOut, headersAlways, contentEncoding, method } = request;
  const list = headersIn.byKey('if-none-match');
  if (list === undefined || request.status !== 200 || (method !== 'GET' && method !== 'HEAD')) return false;
  const tag = headersOut.byKey('etag');
  if (tag === undefined || !list.includes(`${tag.replace(/^W\//, '').slice(0, -1)}-`)) return false;
  request.headersOut = headersOut.copy();
  request.headersAlways = headersAlways.copy();
  openFilters(request, 'coding', undefined);
  const coded = request.headersOut;
  Object.assign(request, { headersOut, headersAlways, contentEncoding });
  const codedTag = coded.byKey('etag');
  if (codedTag === undefined || codedTag === tag || !listsTag(list, codedTag, 'weak')) return false;
  coded.delete('content-encoding');
  headersOut.entries = coded.entries;
  request.setNote(hasCodedTag, true);
  return true;
}

const wholeSeconds = (milliseconds: number): number => Math.floor(milliseconds / 1000) * 1000;

/** RFC 9110, 13.2.2, against the ETag in `headersOut` and `modifiedAt`. Gives 304, 412 or `DECLINED`. */
export function checkPreconditions(request: Request, mayBeFiltered = true): Outcome {
  const { headersIn, method } = request;
  if (request.status !== 200 || !headersIn.entries.some(isCondition)) return DECLINED;
  if (mayBeFiltered && filterIgnoresConditions(request)) return DECLINED;
  const tag = request.headersOut.get('etag');
  const now = Date.now();
  const modified = wholeSeconds(request.modifiedAt ?? now);

  const ifMatch = headersIn.get('if-match');
  if (ifMatch !== undefined && !listsTag(ifMatch, tag, 'strong')) return 412;
  const unmodifiedSince = ifMatch === undefined ? parseHttpDate(headersIn.get('if-unmodified-since')) : undefined;
  if (unmodifiedSince !== undefined && modified > unmodifiedSince) return 412;

  const isRead = isGetOrHead(method);
  const ifNoneMatch = headersIn.get('if-none-match');
  if (ifNoneMatch !== undefined) {
    if (listsTag(ifNoneMatch, tag, 'weak')) return isRead ? 304 : 412;
    return matchesCodedTag(request) ? 304 : DECLINED;
  }
  const since =
    isRead && request.modifiedAt !== undefined ? parseHttpDate(headersIn.get('if-modified-since')) : undefined;
  return since !== undefined && modified <= since && since <= now ? 304 : DECLINED;
}

function isCondition({ key }: { key: string }): boolean {
  return key.startsWith('if-');
}

/** Whether If-Range lets the Range header apply. */
export function rangeIsCurrent(request: Request): boolean {
  const validator = request.headersIn.get('if-range');
  if (validator === undefined) return true;
  if (validator.startsWith('"')) return validator === request.headersOut.get('etag');
  return request.modifiedAt !== undefined && parseHttpDate(validator) === wholeSeconds(request.modifiedAt);
}
