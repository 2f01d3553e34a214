import { spend } from '../../http/budget.ts';
import { limitRequestLine } from '../../http/core-settings.ts';
import { findMatch, isMatch } from '../../http/matching.ts';
import { DECLINED, type Outcome } from '../../http/outcome.ts';
import type { Request } from '../../http/request.ts';
import { varyOn } from '../../http/response-head.ts';
import { absoluteUrl } from '../../http/server-identity.ts';
import { attempt, goOnAfter, Waiting } from '../../http/waiting.ts';
import type { MaybePromise } from '../../support/maybe-async.ts';
import { PROXY_PREFIX } from '../handler-names.ts';
import { rememberTypeAndHandler } from './effects.ts';
import type { Pass } from './pass.ts';
import type { Condition, Rule } from './rule.ts';
import { MAX_EXPANSION_BYTES } from './template.ts';
import { isFullUrl, pathOnThisHost, takesNoQuery } from './url.ts';

/** A round of [N] costs more than its rules, so that an endless loop of one rule ends soon. */
const ROUND_STEPS = 10;
/** In place of whether a rule applies: the request's turn ended among its conditions. */
const TURN_IS_OVER = 'turn is over';

/** Not a note, which a directory's request would take over from the subrequest for its index. */
const ended = new WeakSet<Request>();

/** [END] holds through internal redirects, but not in subrequests. */
export function hasEnded(request: Request | undefined): boolean {
  return request !== undefined && (ended.has(request) || hasEnded(request.previous));
}

function subjectOf({ request, directory }: Pass): string {
  if (directory === undefined) return request.filename;
  const path = request.filename + request.pathInfo;
  return path.startsWith(directory) ? path.slice(directory.length) : path;
}

function matches(pass: Pass, rule: Rule): boolean {
  pass.subject ??= subjectOf(pass);
  const { subject, request } = pass;
  const { pattern, isNegated } = rule;
  pass.trace?.('trace3', `applying pattern '${isNegated ? '!' : ''}${pattern.source}' to uri '${subject}'`);
  pass.conditionGroups = undefined;
  pass.ruleGroups = rule.needsGroups ? findMatch(request, pattern, subject) : undefined;
  return rule.needsGroups ? pass.ruleGroups !== undefined : isMatch(request, pattern, subject) !== isNegated;
}

function checkConditions(pass: Pass, conditions: readonly Condition[], from: number): boolean | typeof TURN_IS_OVER {
  for (let at = from; at < conditions.length; at++) {
    const condition = conditions[at] as Condition;
    pass.nextCondition = at;
    if (at > from && spend(pass.request, 1)) return TURN_IS_OVER;
    pass.headersRead = undefined;
    const holds = condition.holds(pass);
    pass.finishPart();
    if (holds) {
      if (condition.varies && pass.headersRead !== undefined) pass.vary += `${pass.vary && ', '}${pass.headersRead}`;
      while (conditions[at]?.orNext) at++;
    } else if (!condition.orNext) return false;
  }
  pass.nextCondition = conditions.length;
  return true;
}

/** Moves the query out of the substitution, and gives the rest. */
function takeQuery(target: string, { request }: Pass, { flags, erasesQuery }: Rule): string {
  const hasNone = erasesQuery || takesNoQuery(target);
  if (hasNone || flags.discardsQuery) request.query = undefined;
  const mark = hasNone ? -1 : flags.splitsAtLastMark ? target.lastIndexOf('?') : target.indexOf('?');
  if (mark < 0) return target;
  const given = target.slice(mark + 1);
  const kept = flags.appendsQuery ? request.query : undefined;
  const query = given && flags.appendsQuery ? `${given}&${kept ?? ''}` : given || kept;
  request.query = query?.endsWith('&') ? query.slice(0, -1) : query || undefined;
  return target.slice(0, mark);
}

/** Puts the directory or a slash before a relative substitution, which thus never passes for `proxy:` or the like. */
function anchor(target: string, { directory, wasProxied }: Pass, { flags, output }: Rule): string {
  if (target[0] === '/') {
    const keepsSlashes = target[1] !== '/' || flags.keepsLeadingSlashes || output.startsWith('//');
    return keepsSlashes ? target : target.replace(/^\/+/, '/');
  }
  if (isFullUrl(target)) return target;
  return directory !== undefined && wasProxied ? target : (directory ?? '/') + target;
}

function replaceUrl(pass: Pass, rule: Rule, substitution: string): void {
  const { request } = pass;
  const { flags } = rule;
  pass.trace?.('trace2', `rewrite '${pass.subject}' -> '${substitution}'`);
  let target = takeQuery(anchor(substitution, pass, rule), pass, rule);
  if (flags.discardsPathInfo) request.pathInfo = '';
  if (flags.proxies || flags.redirect) {
    if (!isFullUrl(target)) target = absoluteUrl(request, target[0] === '/' ? target : `/${target}`);
  } else if (isFullUrl(target)) {
    const path = pathOnThisHost(target, request);
    pass.wasReduced ||= path !== undefined;
    target = path ?? target;
  }
  // Rules for a request that is proxied already see `proxy:URL`, and may give it back in that form.
  if (target.startsWith(PROXY_PREFIX)) request.mapTo('proxy', target.slice(PROXY_PREFIX.length));
  else if (flags.proxies) request.mapTo('proxy', target);
  else {
    if (isFullUrl(target)) pass.redirectStatus = flags.redirect ?? 302;
    request.filename = target;
  }
  pass.subject = undefined;
  pass.rewrittenBy = rule;
  const limit = 2 * request.host.settings.get(limitRequestLine);
  if (target.length > limit || (request.query?.length ?? 0) > MAX_EXPANSION_BYTES) {
    throw pass.refusal(500, `the URL for ${request.uri} keeps growing: end the loop with [L], or add [DPI]`);
  }
}

function act(pass: Pass, rule: Rule): void {
  const substitution = rule.substitute?.(pass);
  for (const effect of rule.flags.effects) effect(pass);
  // Last of what may have to wait, since the URL must be replaced only once.
  if (!rule.flags.proxies && !(rule.flags.redirect && rule.substitute)) rememberTypeAndHandler(pass, rule);
  if (substitution !== undefined) replaceUrl(pass, rule, substitution);
  if (pass.vary) varyOn(pass.request, pass.vary);
}

/** Variables that were set before a wait are taken back, since the action starts over. */
function actOrUndo(pass: Pass, rule: Rule): void {
  const { request } = pass;
  spend(request, request.env.size >> 3);
  const before = request.env.entries.slice();
  try {
    act(pass, rule);
  } catch (error) {
    if (error instanceof Waiting) request.env.entries = before;
    throw error;
  }
}

/** A part that must wait is left, and tried again with the answer. So nothing else needs to be asynchronous. */
function applyRule(_: Request, pass: Pass): boolean | typeof TURN_IS_OVER {
  const rule = pass.rule as Rule;
  if (pass.nextCondition === undefined) {
    if (!matches(pass, rule)) return false;
    pass.finishPart();
    pass.vary = '';
  }
  const holds = checkConditions(pass, rule.conditions, pass.nextCondition ?? 0);
  if (holds !== true) return holds;
  if (rule.mayWait && rule.flags.effects.length > 0) actOrUndo(pass, rule);
  else act(pass, rule);
  return true;
}

function resume(pass: Pass, rules: readonly Rule[], at: number, waiting?: Waiting): Promise<Outcome> {
  pass.repeatPart();
  const goOn = (): MaybePromise<Outcome> => runRules(pass, rules, at, true);
  return goOnAfter(pass.request, waiting, goOn);
}

/** Gives the status of a rule that ends the request. Anything else that came of the rules is in the pass. */
export function runRules(pass: Pass, rules: readonly Rule[], from = 0, isResumed = false): MaybePromise<Outcome> {
  const { request } = pass;
  for (let at = from, mustAdvance = isResumed; at < rules.length; at++, mustAdvance = false) {
    const rule = rules[at] as Rule;
    const { flags } = rule;
    if (spend(request, 1, rule) && !mustAdvance) return resume(pass, rules, at);
    if (flags.skipsSubrequests && request.parent) continue;
    pass.rule = rule;
    const applied = attempt(request, applyRule, pass);
    if (typeof applied !== 'boolean') return resume(pass, rules, at, applied === TURN_IS_OVER ? undefined : applied);
    pass.nextCondition = undefined;
    pass.finishPart();
    if (!applied) {
      while (rules[at]?.flags.chains) at++;
      continue;
    }
    if (flags.status) {
      pass.trace?.('trace2', `forcing responsecode ${flags.status} for ${request.filename}`);
      return pass.answer(flags.status);
    }
    pass.passesThrough = flags.passesThrough;
    if (flags.ends && !flags.passesThrough) ended.add(request);
    if (flags.isLast || flags.ends || flags.proxies || flags.passesThrough) break;
    if (flags.maxRounds > 0 && ++pass.round >= flags.maxRounds) {
      throw pass.refusal(500, `${request.uri} took ${flags.maxRounds} rounds of [N]: end the loop, or raise N=`);
    }
    if (flags.maxRounds > 0) spend(request, ROUND_STEPS);
    at = flags.maxRounds > 0 ? -1 : at + flags.skip;
  }
  // The last rule may have been the slow one.
  spend(request, 0);
  return DECLINED;
}
