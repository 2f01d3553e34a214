import { limitRequestLine } from '../../http/core-settings.ts';
import { DECLINED, type Outcome } from '../../http/outcome.ts';
import type { Request } from '../../http/request.ts';
import { varyOn } from '../../http/response-head.ts';
import { absoluteUrl } from '../../http/server-identity.ts';
import type { MaybePromise } from '../../support/maybe-async.ts';
import { PROXY_PREFIX } from '../handler-names.ts';
import { rememberTypeAndHandler } from './effects.ts';
import { type Pass, Waiting } from './pass.ts';
import type { Condition, Rule } from './rule.ts';
import { MAX_EXPANSION_BYTES } from './template.ts';
import { isFullUrl, pathOnThisHost, takesNoQuery } from './url.ts';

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
  const { subject } = pass;
  const { pattern, isNegated } = rule;
  pass.trace?.('trace3', `applying pattern '${isNegated ? '!' : ''}${pattern.source}' to uri '${subject}'`);
  pass.conditionGroups = undefined;
  pass.ruleGroups = rule.needsGroups ? pattern.exec(subject) : undefined;
  return rule.needsGroups ? pass.ruleGroups !== undefined : pattern.test(subject) !== isNegated;
}

/** Gives the headers that the conditions which held have read, or undefined when the rule does not apply. */
function checkConditions(pass: Pass, conditions: readonly Condition[]): string | undefined {
  let vary = '';
  for (let at = 0; at < conditions.length; at++) {
    const condition = conditions[at] as Condition;
    pass.headersRead = undefined;
    if (condition.holds(pass)) {
      if (condition.varies && pass.headersRead !== undefined) vary += `${vary && ', '}${pass.headersRead}`;
      while (conditions[at]?.orNext) at++;
    } else if (!condition.orNext) return undefined;
  }
  return vary;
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

function applyRule(pass: Pass, rule: Rule): boolean {
  if (!matches(pass, rule)) return false;
  const vary = checkConditions(pass, rule.conditions);
  if (vary === undefined) return false;
  const substitution = rule.substitute?.(pass);
  for (const effect of rule.flags.effects) effect(pass);
  // Last of what may have to wait, since the URL must be replaced only once.
  if (!rule.flags.proxies && !(rule.flags.redirect && rule.substitute)) rememberTypeAndHandler(pass, rule);
  if (substitution !== undefined) replaceUrl(pass, rule, substitution);
  if (vary) varyOn(pass.request, vary);
  return true;
}

/** A rule that must wait is undone, and tried again with the answer. So nothing else needs to be asynchronous. */
function applyRuleThatMayWait(pass: Pass, rule: Rule): boolean | Waiting {
  const { env } = pass.request;
  const before = env.entries.slice();
  pass.startRule();
  try {
    const applied = applyRule(pass, rule);
    pass.finishRule();
    return applied;
  } catch (error) {
    if (!(error instanceof Waiting)) throw error;
    env.entries = before;
    return error;
  }
}

/** Gives the status of a rule that ends the request. Anything else that came of the rules is in the pass. */
export function runRules(pass: Pass, rules: readonly Rule[], from = 0): MaybePromise<Outcome> {
  const { request } = pass;
  for (let at = from; at < rules.length; at++) {
    const rule = rules[at] as Rule;
    const { flags } = rule;
    if (flags.skipsSubrequests && request.parent) continue;
    pass.rule = rule;
    const applied = rule.mayWait ? applyRuleThatMayWait(pass, rule) : applyRule(pass, rule);
    if (applied === false) {
      while (rules[at]?.flags.chains) at++;
      continue;
    }
    if (applied !== true) return applied.answered.then(() => runRules(pass, rules, at));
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
    at = flags.maxRounds > 0 ? -1 : at + flags.skip;
  }
  return DECLINED;
}
