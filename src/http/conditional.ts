import { DECLINED, type Outcome } from './outcome.ts';
import type { Request } from './request.ts';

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

const wholeSeconds = (milliseconds: number): number => Math.floor(milliseconds / 1000) * 1000;

/** RFC 9110, 13.2.2, against the ETag in `headersOut` and `modifiedAt`. Gives 304, 412 or `DECLINED`. */
export function checkPreconditions(request: Request): Outcome {
  const { headersIn, method } = request;
  if (request.status !== 200 || !headersIn.entries.some(isCondition)) return DECLINED;
  const tag = request.headersOut.get('etag');
  const now = Date.now();
  const modified = wholeSeconds(request.modifiedAt ?? now);

  const ifMatch = headersIn.get('if-match');
  if (ifMatch !== undefined && !listsTag(ifMatch, tag, 'strong')) return 412;
  const unmodifiedSince = ifMatch === undefined ? parseHttpDate(headersIn.get('if-unmodified-since')) : undefined;
  if (unmodifiedSince !== undefined && modified > unmodifiedSince) return 412;

  const isRead = method === 'GET' || method === 'HEAD';
  const ifNoneMatch = headersIn.get('if-none-match');
  if (ifNoneMatch !== undefined) return listsTag(ifNoneMatch, tag, 'weak') ? (isRead ? 304 : 412) : DECLINED;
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
