import { lowerCase } from '../../support/bytes.ts';
import type { Answer, Body } from './server.ts';

export const DIFFERENCE_KINDS = ['failure', 'status', 'location', 'header', 'body'] as const;

export interface Difference {
  kind: (typeof DIFFERENCE_KINDS)[number];
  /** The name, for the kind `header`. */
  header?: string;
  /** Null for a header that is absent. */
  old: string | null;
  new: string | null;
}

export interface Tolerance {
  ignoredHeaders: ReadonlySet<string>;
  /** Puts the old server's address where a text has the new one's. */
  asOld(text: string): string;
}

/** They name the software, the moment or the connection, not the content. */
export const ALWAYS_IGNORED = ['date', 'server', 'connection', 'keep-alive', 'transfer-encoding', 'upgrade', 'age'];

const CLOCK_SLACK_MS = 2000;
const EXCERPT_BYTES = 100;
const APACHE_PAGE =
  /^<!DOCTYPE HTML PUBLIC [^>]*>\n<html><head>\n<title>[345]\d\d [^<]*<\/title>\n<\/head><body>\n<h1>/;
const OUR_PAGE = /^<!doctype html>.{0,300}<title>[345]\d\d /is;
const LISTING = /^<!doctype html.{0,400}<title>Index of /is;

const headerOf = ({ headers }: Answer, name: string): string | null => headers.get(name)?.join(', ') ?? null;

/** The entries of a directory listing, without its sorting links and the way up. */
function listedNames({ start }: Body): string {
  const links = [...start.matchAll(/<a href="(?:\.\/)?([^"?/][^"]*)"/g)].map(([, link]) => link);
  return [...new Set(links)].filter((link) => link !== '../').join(' ');
}

/** Each server words its error pages and lays out its listings in its own way. */
function areOwnPages(old: Answer, fresh: Answer): boolean {
  const [before, after] = [old.body.start, fresh.body.start];
  if (old.status >= 300) return APACHE_PAGE.test(before) && OUR_PAGE.test(after);
  return LISTING.test(before) && LISTING.test(after) && listedNames(old.body) === listedNames(fresh.body);
}

function excerpts(old: Body, fresh: Body): Pick<Difference, 'old' | 'new'> {
  let at = 0;
  while (at < old.start.length && old.start[at] === fresh.start[at]) at++;
  const before = old.start.slice(0, at);
  const from = Math.max(before.lastIndexOf('\n') + 1, at - EXCERPT_BYTES / 2);
  const line = before.split('\n').length;
  const show = ({ length, start }: Body): string =>
    old.start === fresh.start
      ? `${length} bytes, alike in the first ${at}`
      : `${length} bytes; line ${line}: ${start.slice(from, from + EXCERPT_BYTES).split('\n')[0]}`;
  return { old: show(old), new: show(fresh) };
}

function bodiesAgree(old: Answer, fresh: Answer, { asOld }: Tolerance): boolean {
  if (old.body.digest === fresh.body.digest || areOwnPages(old, fresh)) return true;
  const isWhole = ({ start, length }: Body): boolean => start.length === length;
  return isWhole(old.body) && isWhole(fresh.body) && old.body.start === asOld(fresh.body.start);
}

/** Apache leaves Accept-Encoding out for HEAD, where its compressor sees no body. */
function variesOn(answer: Answer): string {
  const names: string[] = lowerCase(headerOf(answer, 'vary') ?? '').match(/[^, \t]+/g) ?? [];
  return names
    .filter((name) => !answer.isHead || name !== 'accept-encoding')
    .sort()
    .join();
}

function headersAgree(name: string, old: Answer, fresh: Answer, { asOld }: Tolerance): boolean {
  const [before, after] = [headerOf(old, name), headerOf(fresh, name)];
  if (name === 'content-length') {
    // The body shows its own length. That leaves HEAD of a file, which its validators tell from a generated page.
    const isHeadOfFile = old.isHead && old.status === 200 && old.headers.has('last-modified');
    return !isHeadOfFile || before === null || after === null || before === after;
  }
  if (name === 'vary') return variesOn(old) === variesOn(fresh);
  if (before === null || after === null) return false;
  if (before === after || before === asOld(after)) return true;
  const lead = (answer: Answer, value: string): number =>
    Date.parse(value) - Date.parse(headerOf(answer, 'date') ?? '');
  return name === 'expires' && Math.abs(lead(old, before) - lead(fresh, after)) <= CLOCK_SLACK_MS;
}

/** A failure or another status explains whatever else differs, so it is given alone. */
export function differencesBetween(old: Answer, fresh: Answer, tolerance: Tolerance): Difference[] {
  const outcome = (answer: Answer): string => answer.failure ?? String(answer.status);
  if (old.failure || fresh.failure) return [{ kind: 'failure', old: outcome(old), new: outcome(fresh) }];
  if (old.status !== fresh.status) return [{ kind: 'status', old: outcome(old), new: outcome(fresh) }];
  const differences: Difference[] = [];
  for (const name of new Set([...old.headers.keys(), ...fresh.headers.keys()])) {
    if (tolerance.ignoredHeaders.has(name) || headersAgree(name, old, fresh, tolerance)) continue;
    const values = { old: headerOf(old, name), new: headerOf(fresh, name) };
    differences.push(name === 'location' ? { kind: name, ...values } : { kind: 'header', header: name, ...values });
  }
  if (!bodiesAgree(old, fresh, tolerance)) differences.push({ kind: 'body', ...excerpts(old.body, fresh.body) });
  return differences;
}

/** Most of the lines that both old answers have must be in the new one: a token does not excuse a blank page. */
function keepsSteadyLines(first: Body, second: Body, fresh: Body): boolean {
  const linesOf = ({ start }: Body): Set<string> => new Set(start.split('\n').filter((line) => line !== ''));
  const [again, now] = [linesOf(second), linesOf(fresh)];
  const steady = [...linesOf(first)].filter((line) => again.has(line));
  const isBlank = fresh.length === 0 && first.length > 0 && second.length > 0;
  return !isBlank && steady.filter((line) => now.has(line)).length * 2 >= steady.length;
}

/** What is left of a value that changes each time: cookies without values and dates, a URL without its query. */
function steadyPart(answer: Answer, name: string): string | undefined {
  const values = answer.headers.get(name);
  if (name === 'location') return values?.join().replace(/^https?:\/\/[^/]*|\?.*/gs, '');
  if (name !== 'set-cookie') return values && 'present';
  return values?.map((cookie) => cookie.replace(/^([^=]*)=[^;]*|(expires|max-age)=[^;]*/gi, '$1$2')).join();
}

/** Whether the old server's second answer shows the difference to be the page's own doing. */
export function isOwnVariation(
  { kind, header }: Difference,
  [first, fresh, second]: readonly [Answer, Answer, Answer],
  tolerance: Tolerance,
): boolean {
  const isLikeIt = (other: Difference): boolean => other.kind === kind && other.header === header;
  if (first.failure && second.failure) return Boolean(fresh.failure);
  if (first.status !== second.status || first.failure || second.failure) {
    // A status that wavers does not excuse a server error of which the old server showed nothing.
    const isFaulty = ({ status, failure }: Answer): boolean => status >= 500 || Boolean(failure);
    return !fresh.failure && (!isFaulty(fresh) || isFaulty(first) || isFaulty(second));
  }
  if (!differencesBetween(first, second, tolerance).some(isLikeIt)) return false;
  if (kind === 'body') return keepsSteadyLines(first.body, second.body, fresh.body);
  const [before, after, again] = [first, fresh, second].map((answer) => steadyPart(answer, header ?? kind));
  return before !== again || before === after;
}
