// One budget for all the work of a client's request: its own, its subrequests' and its internal redirects'.

import { performance } from 'node:perf_hooks';
import type { Layer, Setting } from '../config/settings.ts';
import { place, type Source } from '../config/source.ts';
import { takeCostlyMatch } from '../support/match-effort.ts';
import { cpuTimesOf } from '../support/process-info.ts';
import { processorMs } from '../support/processor-time.ts';
import { currentStretch, isTurnOver, markBusy } from '../support/turns.ts';
import { serverName } from './core-settings.ts';
import { HttpError } from './outcome.ts';
import type { Request } from './request.ts';

/** A step is about what trying one rule, section or header line takes. */
const MAX_STEPS = 5_000_000;
const SUBREQUEST_STEPS = 500;
const BYTES_PER_STEP = 8;
/** Time counts too, since one step can be a slow regular expression. */
const STEPS_PER_MS = 500;
/** A longer gap is a process that was stopped, or somebody else's work. */
const LONGEST_COUNTED_MS = 250;
/** From here on it pays to ask the kernel for the processor's time. */
const LONG_WORK_STEPS = 20_000;
/** An ordinary request ends before the clock is read for the first time. */
export const STEPS_BETWEEN_REVIEWS = 256;
/** For the ErrorDocument and the headers of the answer that tells of the failure. */
const ERROR_PAGE_STEPS = 20_000;
/** Processor time in one go, where the request cannot give way. */
const MAX_UNINTERRUPTED_MS = 150;
/** So that one pause for garbage collection cannot use that up. */
const LONGEST_STEP_MS = 60;

/** The line or section that asks for the work, or the setting that it stored. */
export type Cause = { readonly source: Source } | { readonly layer: Layer } | Pick<Setting<unknown>, 'index'>;

/** Kept only for a request that gets as far as a review. */
export class Ledger {
  limit = MAX_STEPS;
  isTurnOver = false;
  reviewedAt = 0;
  stretch = -1;
  processorMs: number | undefined;
  uninterruptedMs = 0;
  threadMsAtStart: number | undefined;
  /** Those of `withShortMatches`, in which nobody else got a turn. */
  missedPauses = 0;
  subrequests = 0;
  subrequestCause: Source | undefined;
  /** Once set, every charge throws it. */
  failure: BudgetExceeded | undefined;
  hadErrorPageSteps = false;
  hasLoggedNesting = false;
}

/** It ends the client's request. A subrequest must not take it for its own status, or a rule would go by a guess. */
export class BudgetExceeded extends HttpError {
  isLogged = false;

  constructor(message: string) {
    super(500, message);
  }
}

/** What fair shares go by: the directory of the Alias or UserDir that mapped the request, or else the document root. */
export function siteOf(request: Request): string {
  return request.context?.root ?? request.documentRoot;
}

export function ledgerOf({ original }: Request): Ledger {
  original.ledger ??= new Ledger();
  return original.ledger;
}

function sourceOf(cause: Cause | undefined, { settings }: Request): Source | undefined {
  if (!cause || 'source' in cause) return cause?.source;
  return 'layer' in cause ? cause.layer.source : settings.sourceOf(cause as Setting<unknown>);
}

/** Names the culprit for the log: the line, the client's URL and the site. */
export function blame(request: Request, source = sourceOf(request.original.lastCause, request)): string {
  const { original, host } = request;
  const name = original.hostname ?? host.settings.get(serverName).name;
  return `${source ? `${place(source)}: ` : ''}${original.uri} of ${name} (${siteOf(original)})`;
}

function fail(request: Request, ledger: Ledger, fault: string): never {
  const { original } = request;
  const isBySubrequests = 4 * ledger.subrequests * SUBREQUEST_STEPS > original.stepsSpent;
  const advice = isBySubrequests
    ? `it made ${ledger.subrequests} subrequests, so look for a line that leads back to itself`
    : 'look for a loop or a slow regular expression, or use fewer lines';
  const culprit = blame(request, isBySubrequests ? ledger.subrequestCause : undefined);
  ledger.failure = new BudgetExceeded(`${culprit} ${fault}: ${advice}`);
  original.nextReview = 0;
  throw ledger.failure;
}

/** Counts the time since the last review, if the request has been at work all along. */
function countTime(original: Request, ledger: Ledger, now: number): void {
  const processor = original.mustNotWait || original.stepsSpent > LONG_WORK_STEPS ? processorMs() : undefined;
  const isSameStretch = ledger.stretch === currentStretch();
  // On a crowded machine the clock runs on while the worker stands still.
  const worked = processor && ledger.processorMs ? processor - ledger.processorMs : LONGEST_COUNTED_MS;
  const elapsed = isSameStretch ? Math.min(now - ledger.reviewedAt, worked, LONGEST_COUNTED_MS) : 0;
  original.stepsSpent += Math.floor(elapsed * STEPS_PER_MS);
  const isUninterrupted = isSameStretch && ledger.processorMs !== undefined;
  ledger.uninterruptedMs = isUninterrupted ? ledger.uninterruptedMs + Math.min(elapsed, LONGEST_STEP_MS) : 0;
  ledger.stretch = currentStretch();
  ledger.reviewedAt = now;
  ledger.processorMs = processor;
}

/** The process's time includes V8's compiler threads, so the kernel is asked for the event loop's own. That is dearer. */
function hasRunTooLong(ledger: Ledger): boolean {
  const threadMs = (): number => cpuTimesOf(process.pid)?.runMs ?? processorMs();
  if (ledger.uninterruptedMs < LONGEST_STEP_MS / 2) ledger.threadMsAtStart = undefined;
  else ledger.threadMsAtStart ??= threadMs();
  const { uninterruptedMs, threadMsAtStart = 0 } = ledger;
  return uninterruptedMs > MAX_UNINTERRUPTED_MS && threadMs() - threadMsAtStart > MAX_UNINTERRUPTED_MS;
}

function review(request: Request): void {
  const { original } = request;
  const ledger = ledgerOf(original);
  if (ledger.failure) throw ledger.failure;
  const now = performance.now();
  ledger.isTurnOver = isTurnOver(now);
  countTime(original, ledger, now);
  original.nextReview = original.stepsSpent + STEPS_BETWEEN_REVIEWS;
  if (ledger.isTurnOver) markBusy(original.documentRoot);
  if (original.stepsSpent > ledger.limit) fail(request, ledger, `exceeded the work budget of ${MAX_STEPS} steps`);
  if (hasRunTooLong(ledger)) {
    fail(request, ledger, `exceeded the work budget of ${MAX_UNINTERRUPTED_MS} ms for lines that cannot give way`);
  }
}

/**
 * Charges work to the request, and throws `BudgetExceeded` when it has had its share. True when its turn is over: a
 * loop that can should then go on through `giveWay` of waiting.ts.
 */
export function spend(request: Request, steps: number, cause?: Cause): boolean {
  const { original } = request;
  if (cause) original.lastCause = cause;
  original.stepsSpent += steps;
  if (takeCostlyMatch() || original.stepsSpent >= original.nextReview) review(request);
  // The review may have fallen on a charge whose caller could not give way.
  const { ledger } = original;
  return ledger?.isTurnOver === true && ledger.stretch === currentStretch() && !original.mustNotWait;
}

/** For text that the request makes or searches. It bounds the memory that the request can fill, too. */
export function spendOnText(request: Request, bytes: number): void {
  spend(request, 1 + Math.floor(bytes / BYTES_PER_STEP));
}

/** Like `spend`, for a subrequest that the line which was charged last has asked for. */
export function spendOnSubrequest(parent: Request): boolean {
  const { original } = parent;
  // Each directory index is a subrequest, and the first few should not make an ordinary request read the clock.
  if (!original.ledger && original.stepsSpent < 4 * SUBREQUEST_STEPS) original.nextReview += SUBREQUEST_STEPS;
  else {
    const ledger = ledgerOf(original);
    ledger.subrequests++;
    ledger.subrequestCause = sourceOf(original.lastCause, parent);
  }
  return spend(parent, SUBREQUEST_STEPS + (parent.env.size >> 3));
}

/** For work whose amount is bounded in another way, such as a subrequest for each file of a listing. */
export function raiseBudget(request: Request, steps: number): void {
  ledgerOf(request).limit += steps;
}

/** Logs the failure once. Without steps of its own, the error page could not even get its headers. */
export function reportExceeded(request: Request, error: BudgetExceeded): number {
  const { original } = request;
  const ledger = ledgerOf(original);
  if (!error.isLogged) request.log('core', 'error', error.message);
  error.isLogged = true;
  if (!request.parent && !ledger.hadErrorPageSteps) {
    ledger.hadErrorPageSteps = true;
    ledger.failure = undefined;
    ledger.stretch = -1;
    ledger.limit = original.stepsSpent + ERROR_PAGE_STEPS;
  }
  return error.status;
}
