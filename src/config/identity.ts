// Who workers and programs run as.
import { type Account, type Identity, isRoot } from '../support/accounts.ts';
import type { Host, ServerConfig } from './server-config.ts';
import { defineDerived, defineSetting } from './settings.ts';

const NOBODY = 65534;

export const user = defineSetting<Account | undefined>(undefined);
export const group = defineSetting<number | undefined>(undefined);
export const suexecIdentity = defineSetting<Identity | undefined>(undefined);
/** The user of AssignUserID or RUidGid. It runs all of a host's programs, and no file is read that it could not read. */
export const siteUser = defineSetting<Required<Identity> | undefined>(undefined);

/** User and Group, whether or not the server can become them. */
export const configuredIdentity = defineDerived((settings): Identity => {
  const { name, uid, gid } = settings.get(user) ?? { name: 'nobody', uid: NOBODY, gid: NOBODY };
  return { user: name, uid, gid: settings.get(group) ?? (gid || NOBODY) };
});

export function hasConfiguredUser(config: ServerConfig): boolean {
  return config.main.layer.has(user);
}

/** Who workers run as. Undefined when the server was not started as root, and cannot change. */
export function serverIdentity(config: ServerConfig): Identity | undefined {
  return isRoot() ? config.main.settings.get(configuredIdentity) : undefined;
}

/** Who a host's programs run as, in the terms of `Program`. */
export function programIdentity(
  config: ServerConfig,
  host: Host,
): { identity: Identity | undefined; isSuexec: boolean } {
  const assigned = host.settings.get(siteUser);
  if (assigned) return { identity: assigned, isSuexec: false };
  const own = host.settings.get(suexecIdentity);
  return { identity: own ?? serverIdentity(config), isSuexec: own !== undefined };
}
