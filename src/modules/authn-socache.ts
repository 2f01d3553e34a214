// mod_authn_socache: a login provider that answers from the hashes that other providers have looked up.
import { DIRECTORY, inert, MAIN_SERVER, valueDirective } from '../config/directive.ts';
import { defineList, defineSetting } from '../config/settings.ts';
import { integer } from '../config/values.ts';
import { siteOf } from '../http/budget.ts';
import { DECLINED } from '../http/outcome.ts';
import { rightsOf } from '../http/request-files.ts';
import { perRuntime } from '../http/runtime.ts';
import { FairCache } from '../support/fair-cache.ts';
import { directoryOf } from '../support/url.ts';
import { providersInUse } from './access/basic.ts';
import {
  type Account,
  type AuthenticationProvider,
  accountCaches,
  authenticationProviders,
  type Login,
} from './access/extension-points.ts';
import { matchPassword } from './access/passwords/check.ts';
import { AUTH_CONFIG } from './access/require.ts';
import type { Module } from './module.ts';

const MAX_CACHED_BYTES = 4 * 1024 * 1024;
const ENTRY_OVERHEAD_BYTES = 256;

const cachedProviders = defineList<string>('inner-only');
const timeout = defineSetting(300);
const context = defineSetting('directory');

const cacheOf = perRuntime(() => new FairCache<{ account: Account; storedAt: number }>(MAX_CACHED_BYTES));

/** Unlike Apache's, a key names the store: whatever context two areas share, each sees only what its own store has said. */
function keyFor({ request, settings, user }: Login, provider: string, store: string): string {
  const name = settings.get(context);
  const area = name === 'directory' ? directoryOf(request.uri) : name === 'server' ? request.host.index : name;
  // A site with a user of its own may be unable to read the store that another site has read.
  const reader = rightsOf(request) ? request.host.index : '';
  return [area, reader, provider, store, user].join('\0');
}

function remember(login: Login, account: Account): void {
  if (!login.settings.get(cachedProviders).includes(account.provider)) return;
  const key = keyFor(login, account.provider, account.store);
  const bytes = key.length + account.hash.length + ENTRY_OVERHEAD_BYTES;
  cacheOf(login.request.runtime).set(key, { account, storedAt: performance.now() }, bytes, siteOf(login.request));
}

/** The reader's timeout counts, so that no other area can prolong an entry. */
function recall(login: Login): Account | undefined {
  const { request, settings } = login;
  const { registry } = request.runtime.config;
  const listed = providersInUse(settings);
  for (const name of settings.get(cachedProviders)) {
    const provider = registry.extension(authenticationProviders, name);
    // Only the first place is sure to decide for a user whom it knows. A later one must not overrule an earlier.
    const first = listed.find((one) => one.provider !== socacheProvider) ?? { provider, settings };
    const store = first.provider === provider ? provider?.storeOf?.(first.settings) : undefined;
    const entry = store === undefined ? undefined : cacheOf(request.runtime).get(keyFor(login, name, store));
    if (entry && performance.now() - entry.storedAt < settings.get(timeout) * 1000) return entry.account;
  }
  return undefined;
}

const socacheProvider: AuthenticationProvider = {
  checkPassword(login) {
    const account = recall(login);
    return account ? matchPassword(login, account) : DECLINED;
  },
};

export const authnSocacheModule: Module = {
  name: 'authn_socache',
  provides: [authenticationProviders.offer('socache', socacheProvider), accountCaches.offer('socache', remember)],
  directives: [
    {
      name: 'AuthnCacheProvideFor',
      syntax: 'provider ...',
      arity: [1, Number.POSITIVE_INFINITY],
      ...AUTH_CONFIG,
      help: 'The providers whose users are cached, for AuthBasicProvider socache.',
      apply: (names, scope) => scope.append(cachedProviders, ...names),
    },
    valueDirective(timeout, integer('seconds'), {
      name: 'AuthnCacheTimeout',
      ...AUTH_CONFIG,
      help: 'How long a cached password counts, even if it has been changed.',
    }),
    valueDirective(
      context,
      { syntax: 'directory|server|name', parse: (text) => text },
      {
        name: 'AuthnCacheContext',
        contexts: DIRECTORY,
        help: 'Which URLs share cached users, if they also share a user file.',
      },
    ),
    ...inert('AuthnCacheEnable AuthnCacheSOCache', "the cache is always there, in each worker's memory", {
      contexts: MAIN_SERVER,
    }),
  ],
};
