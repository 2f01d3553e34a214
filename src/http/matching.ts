// Regular expressions on behalf of a request. A match that takes long gives way to other requests.
import { type Match, MatchAborted, type Pattern } from '../pattern/pattern.ts';
import type { MaybePromise } from '../support/maybe-async.ts';
import { isTurnOver, markBusy } from '../support/turns.ts';
import { blame, ledgerOf, spend } from './budget.ts';
import { HttpError } from './outcome.ts';
import type { Request } from './request.ts';
import { awaited, giveWay, mayWait } from './waiting.ts';

/** What the matcher's work between two of its pauses costs the request's budget. */
const STEPS_PER_PAUSE = 250;
/** For all matches of a request under `withShortMatches`. That is two million of the matcher's steps. */
const MAX_MISSED_PAUSES = 40;

let mustBeShort = false;

/** The last in line of each site. A match can hold tens of megabytes, so a site has one under way at a time. */
const lastBySite = new Map<string, Promise<unknown>>();

async function searchInTurns(request: Request, pattern: Pattern, subject: string, from: number) {
  const steps = await giveWay(request, () => pattern.searchInSteps(subject, from));
  try {
    for (;;) {
      const step = steps.next();
      if (step.done) return step.value;
      if (spend(request, STEPS_PER_PAUSE) || isTurnOver()) await giveWay(request, () => undefined);
    }
  } catch (error) {
    throw error instanceof MatchAborted ? new HttpError(500, `${blame(request)}: ${error.message}`) : error;
  }
}

function searchInLine(request: Request, pattern: Pattern, subject: string, from: number): Promise<Match | undefined> {
  const site = request.original.documentRoot;
  const search = (): Promise<Match | undefined> => searchInTurns(request, pattern, subject, from);
  const searched = lastBySite.get(site)?.then(search, search) ?? search();
  const leave = (): boolean => lastBySite.get(site) === searched && lastBySite.delete(site);
  lastBySite.set(site, searched);
  searched.then(leave, leave);
  return searched;
}

/** `pattern.search`, for a caller that can take a promise. One that takes long starts over when its turn comes. */
export function searchSoon(
  request: Request,
  pattern: Pattern,
  subject: string,
  from: number,
): MaybePromise<Match | undefined> {
  if (from === 0 && pattern.isQuickOn(subject)) return pattern.exec(subject);
  const start = pattern.searchInSteps(subject, from).next();
  return start.done ? start.value : searchInLine(request, pattern, subject, from);
}

function awaitSearch(request: Request, pattern: Pattern, subject: string, from: number): Match | undefined {
  const key = `match ${from} ${pattern.ignoreCase} ${subject.length} ${subject}${pattern.source}`;
  return awaited(request, key, () => searchSoon(request, pattern, subject, from)) as Match | undefined;
}

function searchBriefly(request: Request, pattern: Pattern, subject: string, from: number): Match | undefined {
  const steps = pattern.searchInSteps(subject, from);
  for (;;) {
    const step = steps.next();
    if (step.done) return step.value;
    if (++ledgerOf(request).missedPauses > MAX_MISSED_PAUSES) {
      markBusy(request.original.documentRoot);
      throw new HttpError(
        500,
        `${blame(request)}: the regular expression "${pattern.source}" is too slow for this line: simplify it`,
      );
    }
  }
}

/** For a tenant's condition that is tested where nothing can wait. A match that takes long fails the request. */
export function withShortMatches(request: Request, test: (request: Request) => boolean): boolean {
  const outer = mustBeShort;
  mustBeShort = true;
  try {
    return test(request);
  } finally {
    mustBeShort = outer;
  }
}

/** `pattern.exec`, or from a later start `pattern.search`. Throws `Waiting` in a step that can be tried again. */
export function findMatch(request: Request, pattern: Pattern, subject: string, from = 0): Match | undefined {
  if (from === 0 && pattern.isQuickOn(subject)) return pattern.exec(subject);
  if (mustBeShort) return searchBriefly(request, pattern, subject, from);
  if (mayWait(request)) return awaitSearch(request, pattern, subject, from);
  return from === 0 ? pattern.exec(subject) : pattern.search(subject, from);
}

/** `pattern.test`, which waits as `findMatch` does. */
export function isMatch(request: Request, pattern: Pattern, subject: string): boolean {
  return pattern.isQuickOn(subject) ? pattern.test(subject) : findMatch(request, pattern, subject) !== undefined;
}
