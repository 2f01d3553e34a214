import type { Scope } from '../config/scope.ts';
import { lowerCase } from '../support/bytes.ts';

/** The variables that steer Apache and not us, with the reason. None of them can affect who gets what. */
const WITHOUT_EFFECT = new Map([
  ['proxy-sendextracrlf', 'RFC 9112 forbids an extra line end after a request'],
  ['proxy-interim-response', "a backend's interim responses are never passed on"],
]);

/** For a directive that sets a variable of the request. */
export function checkSpecialVariable(name: string, scope: Scope): void {
  const reason = WITHOUT_EFFECT.get(lowerCase(name));
  if (reason) scope.warn(`the variable ${name} has no effect, since ${reason}: remove it`);
}
