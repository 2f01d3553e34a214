// How synchronous code waits: a step that needs an answer which is not there yet is left, and tried again once it is.

import { MatchAborted } from '../pattern/errors.ts';
import { WildcardAborted } from '../support/fnmatch.ts';
import type { MaybePromise } from '../support/maybe-async.ts';
import { inFirstTurn, inNextTurn, isAnySiteBusy, isBusy, markBusy } from '../support/turns.ts';
import { blame, type Cause, ledgerOf, spend } from './budget.ts';
import { noteCurrentRequest } from './current-request.ts';
import { DECLINED, HttpError } from './outcome.ts';
import type { Request } from './request.ts';

/** Thrown to leave a step. Whatever catches every error on its way must throw this one on. */
export class Waiting {
  constructor(readonly answered: Promise<unknown>) {}
}

/** Ends the work for a client that has left. Nobody is told. */
export class Abandoned extends HttpError {
  constructor() {
    super(500, 'the client has left');
  }
}

/** The request whose step is running under `attempt`. */
let attempting: Request | undefined;
const answersByRequest = new WeakMap<Request, Map<string, unknown>>();

function unlessAbandoned<T>(request: Request, work: () => T): () => T {
  return () => {
    if (request.exchange.aborted) throw new Abandoned();
    noteCurrentRequest(request);
    return work();
  };
}

/** Goes on with `work` when other sites and requests have had their turns. */
export function giveWay<T>(request: Request, work: () => MaybePromise<T>): Promise<T> {
  return inNextTurn(request.original.documentRoot, unlessAbandoned(request, work));
}

/** After the answer, or with no `waiting` after the others' turns. A crowd may have waited for one answer, as for one file. */
export function goOnAfter<T>(request: Request, waiting: Waiting | undefined, work: () => MaybePromise<T>): Promise<T> {
  if (!waiting) return giveWay(request, work);
  const site = request.original.documentRoot;
  const goOn = unlessAbandoned(request, work);
  return waiting.answered.then(() => (isBusy(site) ? inFirstTurn(site, goOn) : goOn()));
}

/** A new request of a site that has long work under way waits in line, or a crowd of them would fill the event loop. */
export function startInTurn<T>(request: Request, work: (request: Request) => MaybePromise<T>): MaybePromise<T> {
  if (!isAnySiteBusy() || request.original !== request || !isBusy(request.documentRoot)) return work(request);
  return inFirstTurn(request.documentRoot, unlessAbandoned(request, work.bind(undefined, request)));
}

/** Runs a step that has no effect before its last wait. Gives its result, or the `Waiting` after which to try it again. */
export function attempt<A, T>(request: Request, step: (request: Request, item: A) => T, item: A): T | Waiting {
  const outer = attempting;
  attempting = request;
  try {
    const result = step(request, item);
    if (request.original.ledger) answersByRequest.delete(request);
    return result;
  } catch (error) {
    if (error instanceof Waiting) return error;
    if (!(error instanceof MatchAborted || error instanceof WildcardAborted)) throw error;
    // It has taken long, so the site's next requests must wait in line.
    markBusy(request.original.documentRoot);
    throw new HttpError(500, `${blame(request)}: ${error.message}`);
  } finally {
    attempting = outer;
  }
}

/** Tries a step until it no longer has to wait. */
export function untilAnswered<A, T>(
  request: Request,
  step: (request: Request, item: A) => MaybePromise<T>,
  item: A,
): MaybePromise<T> {
  const result = attempt(request, step, item);
  return result instanceof Waiting ? retry(request, step, item, result) : result;
}

// Apart from their callers, since a closure there would cost every call an allocation.
function retry<A, T>(
  request: Request,
  step: (request: Request, item: A) => MaybePromise<T>,
  item: A,
  waiting: Waiting,
): Promise<T> {
  return goOnAfter(request, waiting, () => untilAnswered(request, step, item));
}

type LineStep<A, T> = (request: Request, line: A) => T | undefined;

function resume<A extends Cause, T>(
  request: Request,
  lines: readonly A[],
  step: LineStep<A, T>,
  at: number,
  waiting?: Waiting,
): Promise<T | undefined> {
  const goOn = (): MaybePromise<T | undefined> => firstOfLines(request, lines, step, at, true);
  return goOnAfter(request, waiting, goOn);
}

/** Takes a step for each line, until one gives an answer. Charges the budget, and gives way when the lines take long. */
export function firstOfLines<A extends Cause, T>(
  request: Request,
  lines: readonly A[],
  step: LineStep<A, T>,
  from = 0,
  isResumed = false,
): MaybePromise<T | undefined> {
  for (let at = from; at < lines.length; at++) {
    const line = lines[at] as A;
    if (spend(request, 1, line) && !(isResumed && at === from)) return resume(request, lines, step, at);
    const result = attempt(request, step, line);
    if (result !== DECLINED) return result instanceof Waiting ? resume(request, lines, step, at, result) : result;
  }
  // The last line may have been the slow one.
  if (lines.length > 0) spend(request, 0);
  return DECLINED;
}

/** The same for steps that return nothing. */
export function runLines<A extends Cause>(
  request: Request,
  lines: readonly A[],
  step: (request: Request, line: A) => void,
): MaybePromise<undefined> {
  return firstOfLines(request, lines, step as LineStep<A, undefined>);
}

/** True when a `Waiting` that is thrown now leads to another try. */
export function mayWait(request: Request): boolean {
  return attempting === request && !request.original.mustNotWait && !request.tracer;
}

/** For work whose caller cannot take a promise. It does not give way, and reads even a slow file system directly. */
export function withoutWaiting<A, T>(request: Request, work: (request: Request, item: A) => T, item: A): T {
  const { original } = request;
  if (original.mustNotWait) return work(request, item);
  original.mustNotWait = true;
  try {
    return work(request, item);
  } finally {
    original.mustNotWait = false;
  }
}

/** Asks once under each `key`, however often the step is tried. Gives a promise only where the step cannot be left. */
export function awaited<T>(request: Request, key: string, ask: () => MaybePromise<T>): MaybePromise<T> {
  if (!mayWait(request)) return withoutWaiting(request, ask, undefined);
  const answers = answersByRequest.get(request) ?? new Map<string, unknown>();
  if (answers.has(key)) return answers.get(key) as T;
  const answer = ask();
  if (!(answer instanceof Promise)) return answer;
  ledgerOf(request);
  answersByRequest.set(request, answers);
  throw new Waiting(answer.then((late) => answers.set(key, late)));
}
