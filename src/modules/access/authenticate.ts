// The login, whatever its type.
import { defineSetting } from '../../config/settings.ts';
import type { StringExpression } from '../../expr/expression.ts';
import type { Outcome } from '../../http/outcome.ts';
import type { Request } from '../../http/request.ts';
import { untilAnswered } from '../../http/waiting.ts';
import { andThen, type MaybePromise } from '../../support/maybe-async.ts';
import type { AuthenticationType } from './extension-points.ts';

/** The name is as it was spelled, which AUTH_TYPE repeats. */
export const authType = defineSetting<{ name: string; type: AuthenticationType } | undefined>(undefined);
export const realm = defineSetting<StringExpression | undefined>(undefined);

function challenge(request: Request): void {
  const { settings } = request;
  settings.get(authType)?.type.challenge(request, settings.get(realm)?.(request) ?? '');
}

/** Asks the client to log in, if the outcome is a 401. */
export function withChallenge<T extends Outcome>(request: Request, outcome: T): MaybePromise<T> {
  return outcome === 401 ? andThen(untilAnswered(request, challenge, undefined), () => outcome) : outcome;
}

/** Gives `OK`, with `request.user` set, or a status. */
export function authenticate(request: Request): MaybePromise<number> {
  const chosen = request.settings.get(authType);
  if (!chosen || !request.settings.get(realm)) {
    const missing = chosen ? 'AuthName' : 'AuthType Basic';
    request.tracer?.note('access', `a user is needed, but there is no ${missing}`);
    return request.refuse(500, 'authn_core', `Require needs a user for ${request.uri}, but there is no ${missing}`);
  }
  return andThen(chosen.type.authenticate(request), (status) => {
    if (request.user !== undefined) request.authType = chosen.name;
    else if (!status) return request.refuse(500, 'authn_core', `AuthType ${chosen.name} has named no user`);
    return withChallenge(request, status);
  });
}
