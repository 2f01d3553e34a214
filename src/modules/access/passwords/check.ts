// For providers that keep hashes.
import { siteOf } from '../../../http/budget.ts';
import { OK } from '../../../http/outcome.ts';
import { perRuntime } from '../../../http/runtime.ts';
import { describeSite } from '../../../http/site-name.ts';
import { andThen, type MaybePromise } from '../../../support/maybe-async.ts';
import { type Account, accountCaches, type Login } from '../extension-points.ts';
import { claimantOf } from '../fair-queue.ts';
import { PasswordVerifier, schemeOf } from './verify.ts';

const verifierOf = perRuntime(() => new PasswordVerifier());

/** Gives `OK` or 401. The log's words are those that fail2ban looks for. */
export function matchPassword({ request, user, password }: Login, { store, hash }: Account): MaybePromise<number> {
  if (!schemeOf(hash)) {
    const advice = 'is plain text or an unknown kind of hash, so nothing matches it: set it with htpasswd -B';
    request.log('authn_file', 'warn', `the password of ${user} in ${store} ${advice}`);
  }
  const onSlow = (seconds: number): void => {
    const fault = `${describeSite(request.host)} is slow to log in to: the hash of ${user} in ${store} takes over ${seconds} s`;
    request.log('authn_file', 'warn', `${fault}; give it a lower cost, as with htpasswd -B -C 10`);
  };
  const client = { ...claimantOf(request), onSlow };
  return andThen(verifierOf(request.runtime).verify(password, hash, client, siteOf(request)), (isMatch) => {
    request.tracer?.note(
      'access',
      `the password ${isMatch ? 'matches' : 'does not match'} that of ${user} in ${store}`,
    );
    if (isMatch) return OK;
    return request.refuse(
      401,
      'auth_basic',
      `user ${user}: authentication failure for "${request.uri}": Password Mismatch`,
    );
  });
}

/** The same for an account that has just been looked up, which caches are told of. */
export function checkAccount(login: Login, account: Account): MaybePromise<number> {
  for (const { value: remember } of login.request.runtime.config.registry.extensionsOf(accountCaches))
    remember(login, account);
  return matchPassword(login, account);
}
