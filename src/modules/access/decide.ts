// The access phase: Allow/Deny and the access checker, Satisfy, Require without a user, login, Require with one.
import { defineDerived } from '../../config/settings.ts';
import { place, type Source } from '../../config/source.ts';
import { DECLINED, OK, type Outcome } from '../../http/outcome.ts';
import { runAll } from '../../http/phases.ts';
import type { Request } from '../../http/request.ts';
import { andThen, type MaybePromise } from '../../support/maybe-async.ts';
import { allowedMethods, checkMethod } from '../core/methods.ts';
import { askChecker } from '../fcgid/checkers/ask.ts';
import { accessChecker, authorizer, checkersComeBefore } from '../fcgid/checkers/roles.ts';
import { authenticate, authType, withChallenge } from './authenticate.ts';
import { deniesNobody, evaluateOldRules, oldRules, satisfiesAny } from './compat.ts';
import { inheritDecision, recordDecision } from './inherit.ts';
import { forbidsOnFailure } from './require.ts';
import { admitsEverybody, effectiveRule, evaluate, type Rule, type Ruling } from './rules.ts';

const isOpenToAll = defineDerived((settings) => {
  const rule = settings.get(effectiveRule);
  const old = settings.get(oldRules);
  return (
    (rule ? admitsEverybody(rule) : settings.get(authType) === undefined) &&
    (!old || deniesNobody(old)) &&
    !settings.get(accessChecker.command) &&
    !settings.get(allowedMethods)
  );
});

function trace(request: Request, { verdict, source }: Ruling): void {
  const texts = {
    granted: 'granted',
    denied: 'denied',
    neutral: 'denied: no rule admits',
    'needs-user': 'needs a user',
  };
  request.tracer?.note('access', texts[verdict], source);
}

/** fail2ban knows this line by its start. */
function deny(request: Request, module: string, source: Source): number {
  const what = request.filename || `uri ${request.uri}`;
  return request.refuse(403, module, `client denied by server configuration: ${what}, by ${place(source)}`);
}

function eitherGateSuffices({ settings, method }: Request): boolean {
  const rules = settings.get(oldRules);
  return rules !== undefined && satisfiesAny(rules, method);
}

function checkOldRules(request: Request): MaybePromise<Outcome> {
  const rules = request.settings.get(oldRules);
  if (!rules) return DECLINED;
  return andThen(evaluateOldRules(rules, request), (ruling) => {
    trace(request, ruling);
    if (ruling.verdict === 'granted') return OK;
    return eitherGateSuffices(request) ? 403 : deny(request, 'access_compat', ruling.source);
  });
}

const askAccessChecker = (request: Request): MaybePromise<Outcome> => askChecker(request, accessChecker);
const CHECKER_FIRST = [askAccessChecker, checkOldRules];
const CHECKER_LAST = [checkOldRules, askAccessChecker];

function judgeUser(request: Request, rule: Rule): MaybePromise<number> {
  return andThen(evaluate(rule, request), (ruling) => {
    trace(request, ruling);
    if (ruling.verdict === 'granted') return OK;
    const message = `user ${request.user}: authorization failure for "${request.uri}": by ${place(ruling.source)}`;
    const status = request.settings.get(forbidsOnFailure) ? 403 : 401;
    return withChallenge(request, request.refuse(status, 'authz_core', message));
  });
}

/** An authorizer's consent replaces the Require lines. */
function authorize(request: Request, rule: Rule): MaybePromise<number> {
  return andThen(askChecker(request, authorizer), (outcome) =>
    outcome === DECLINED ? judgeUser(request, rule) : withChallenge(request, outcome),
  );
}

function checkWithoutRules(request: Request): number {
  const source = request.settings.sourceOf(authType);
  if (!source || request.settings.get(authType) === undefined) {
    request.tracer?.note('access', 'granted: no Require line applies');
    return OK;
  }
  const fault = 'AuthType has no Require line to go with it';
  request.tracer?.note('access', fault, source);
  return request.refuse(500, 'authz_core', `${place(source)}: ${fault}, for ${request.uri}: add Require valid-user`);
}

function checkRequirements(request: Request): MaybePromise<number> {
  const rule = request.settings.get(effectiveRule);
  if (!rule) return checkWithoutRules(request);
  return andThen(evaluate(rule, request), (ruling) => {
    trace(request, ruling);
    if (ruling.verdict === 'granted') return OK;
    if (ruling.verdict !== 'needs-user') return deny(request, 'authz_core', ruling.source);
    return andThen(authenticate(request), (status) => status || authorize(request, rule));
  });
}

function checkBothGates(request: Request): MaybePromise<number> {
  const gate = checkersComeBefore('access_compat', request.runtime.config) ? CHECKER_FIRST : CHECKER_LAST;
  return andThen(runAll(gate, request), (status) => {
    if (!eitherGateSuffices(request)) return status || checkRequirements(request);
    if (status === OK) request.tracer?.note('access', 'granted: under Satisfy Any, Require is not consulted');
    // A checker that failed has not merely refused, and Satisfy Any does not make up for it.
    if (status === OK || status >= 500) return status;
    return checkRequirements(request);
  });
}

export function checkAccess(request: Request): MaybePromise<Outcome> {
  if (request.settings.get(isOpenToAll) && !request.tracer) return DECLINED;
  if (inheritDecision(request)) return OK;
  return andThen(checkMethod(request) ?? checkBothGates(request), (status) => recordDecision(request, status));
}
