// The tree of Require lines: how it is evaluated, and how the trees of nested scopes are joined.

import { defineDerived, defineSetting } from '../../config/settings.ts';
import type { Source } from '../../config/source.ts';
import { spend } from '../../http/budget.ts';
import type { Request } from '../../http/request.ts';
import { giveWay, untilAnswered } from '../../http/waiting.ts';
import { andThen, firstAnswer, type MaybePromise } from '../../support/maybe-async.ts';
import type { MethodTest } from '../core/methods.ts';

/** `needs-user` is a denial that logging in might lift. `neutral` neither admits nor, in a RequireAll, refuses. */
export type Verdict = 'granted' | 'denied' | 'needs-user' | 'neutral';

export interface Requirement {
  /** `ifUnknown` is the answer that keeps the client out, for when the truth cannot be learnt. */
  isMet(request: Request, ifUnknown: boolean): MaybePromise<boolean>;
  /** `always`: it cannot be met without a user. `if-unmet`: it can, but a user might change the answer. */
  needsUser?: 'always' | 'if-unmet';
  isAlwaysMet?: boolean;
}

export interface Line {
  kind: 'line';
  requirement: Requirement;
  isNegated: boolean;
  coversMethod: MethodTest | undefined;
  source: Source;
}

export interface Container {
  kind: 'all' | 'any';
  rules: Rule[];
  isNegated: boolean;
  source: Source;
}

export type Rule = Line | Container;

export interface Ruling {
  verdict: Verdict;
  /** The line or container that decided. */
  source: Source;
}

function covers(rule: Rule, method: string): boolean {
  return rule.kind === 'line' ? (rule.coversMethod?.(method) ?? true) : rule.rules.some((one) => covers(one, method));
}

function evaluateLine(line: Line, request: Request, ifUnknown: boolean): MaybePromise<Ruling> {
  if (spend(request, 1, line)) return giveWay(request, () => judgeLine(line, request, ifUnknown));
  return judgeLine(line, request, ifUnknown);
}

function judgeLine({ requirement, source }: Line, request: Request, ifUnknown: boolean): MaybePromise<Ruling> {
  const needsUser = request.user === undefined && requirement.needsUser;
  return andThen(needsUser !== 'always' && untilAnswered(request, requirement.isMet, ifUnknown), (isMet): Ruling => {
    return { verdict: isMet ? 'granted' : needsUser ? 'needs-user' : 'denied', source };
  });
}

function evaluateContainer(container: Container, request: Request, ifUnknown: boolean): MaybePromise<Ruling> {
  const decisive = container.kind === 'all' ? 'denied' : 'granted';
  let soFar: Ruling = { verdict: 'neutral', source: container.source };
  const weigh = (ruling: Ruling): Ruling | undefined => {
    if (ruling.verdict === decisive) return ruling;
    if (ruling.verdict === 'needs-user' || soFar.verdict === 'neutral') soFar = ruling;
    return undefined;
  };
  const decided = firstAnswer(container.rules, (rule) =>
    andThen(evaluate(rule, request, container.kind, ifUnknown), weigh),
  );
  return andThen(decided, (ruling) => ruling ?? soFar);
}

export function evaluate(
  rule: Rule,
  request: Request,
  within: Container['kind'] = 'all',
  ifUnknown = false,
): MaybePromise<Ruling> {
  if (!covers(rule, request.method)) return { verdict: within === 'all' ? 'granted' : 'neutral', source: rule.source };
  const inner = ifUnknown !== rule.isNegated;
  const ruling = rule.kind === 'line' ? evaluateLine(rule, request, inner) : evaluateContainer(rule, request, inner);
  if (!rule.isNegated) return ruling;
  // A negation can only refuse: not being on a blacklist admits nobody.
  return andThen(ruling, ({ verdict, source }): Ruling => {
    return { verdict: verdict === 'granted' ? 'denied' : 'neutral', source };
  });
}

export function admitsEverybody(rule: Rule): boolean {
  if (rule.isNegated) return false;
  if (rule.kind === 'line') return rule.requirement.isAlwaysMet === true && !rule.coversMethod;
  return rule.kind === 'all' ? rule.rules.every(admitsEverybody) : rule.rules.some(admitsEverybody);
}

export function mayAskForUser(rule: Rule): boolean {
  if (rule.isNegated || admitsEverybody(rule)) return false;
  return rule.kind === 'line' ? rule.requirement.needsUser !== undefined : rule.rules.some(mayAskForUser);
}

/** What one scope says, or several once they are merged. */
export interface Authorization {
  rule: Rule | undefined;
  /** AuthMerging. Without it, a scope replaces the outer rules only if it has some. */
  joinsWith: Container['kind'] | 'nothing' | undefined;
  /** The kind of section. Each depth of nested If is a kind of its own. */
  walk: string | undefined;
  /**
   * The result of the earlier walks. Apache merges all matching sections of one kind with each other first, and
   * that result with the earlier kinds', by the AuthMerging of the last.
   */
  earlier?: Rule | undefined;
}

const isSilent = ({ rule, joinsWith }: Authorization): boolean => !rule && !joinsWith;

export const replacesOuterRules = (own: Authorization): boolean =>
  own.joinsWith === 'nothing' || (!own.joinsWith && !isSilent(own));

function join(outer: Rule | undefined, { rule, joinsWith }: Authorization): Rule | undefined {
  if (!joinsWith) return rule ?? outer;
  if (joinsWith === 'nothing' || !outer) return rule;
  return rule ? { kind: joinsWith, rules: [outer, rule], isNegated: false, source: rule.source } : outer;
}

export const authorization = defineSetting<Authorization>(
  { rule: undefined, joinsWith: undefined, walk: undefined },
  (outer, inner) => {
    if (outer.walk !== inner.walk) return { ...inner, earlier: join(outer.earlier, outer) };
    return isSilent(inner) && outer.rule ? outer : { ...inner, rule: join(outer.rule, inner), earlier: outer.earlier };
  },
);

export const effectiveRule = defineDerived((settings) => {
  const merged = settings.get(authorization);
  return join(merged.earlier, merged);
});
