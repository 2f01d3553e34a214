import { valueDirective } from '../../config/directive.ts';
import { serverPath } from '../../config/values.ts';
import { DECLINED } from '../../http/outcome.ts';
import { andThen } from '../../support/maybe-async.ts';
import type { Module } from '../module.ts';
import { findHash, userFile } from './account-files.ts';
import { type AuthenticationProvider, authenticationProviders } from './extension-points.ts';
import { checkAccount } from './passwords/check.ts';
import { readHashingSources } from './passwords/hasher.ts';
import { AUTH_CONFIG } from './require.ts';

export const fileProvider: AuthenticationProvider = {
  storeOf: (settings) => settings.get(userFile),
  checkPassword(login) {
    const store = login.settings.get(userFile);
    if (store === undefined) return DECLINED;
    return andThen(findHash(login.request, store, login.user), (hash) =>
      typeof hash === 'string' ? checkAccount(login, { provider: 'file', store, hash }) : hash,
    );
  },
};

export const authnFileModule: Module = {
  name: 'authn_file',
  provides: [authenticationProviders.offer('file', fileProvider)],
  directives: [
    valueDirective(userFile, serverPath, {
      name: 'AuthUserFile',
      ...AUTH_CONFIG,
      help: 'Lines of `user:hash`, as htpasswd writes them. Edits apply at once.',
    }),
  ],
  prepare: () => void readHashingSources(),
};
