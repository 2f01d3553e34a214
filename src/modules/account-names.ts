// The users and groups that directives name.
import type { Scope } from '../config/scope.ts';
import type { ServerConfig } from '../config/server-config.ts';
import { ConfigError } from '../config/source.ts';
import { type Account, findAccount, findGroupId, type Identity } from '../support/accounts.ts';

/** A worker takes the supervisor's word for who is who, so the answers travel with the config. */
export function remembered<T>(key: string, config: ServerConfig, look: () => T | undefined): T | undefined {
  const { attachments } = config.snapshot;
  const answer = attachments.get(key) ?? Buffer.from(JSON.stringify(look() ?? null));
  attachments.set(key, answer);
  return JSON.parse(Buffer.from(answer).toString()) ?? undefined;
}

export function existingUser(name: string, { config }: Scope): Account {
  const account = remembered(`user:${name}`, config, () => findAccount(name));
  if (!account) throw new ConfigError(`names the user "${name}", who does not exist on this machine`, 'absent');
  return account;
}

export function existingGroup(name: string, { config }: Scope): number {
  const gid = remembered(`group:${name}`, config, () => findGroupId(name));
  if (gid === undefined)
    throw new ConfigError(`names the group "${name}", which does not exist on this machine`, 'absent');
  return gid;
}

export function parseUser(name: string, scope: Scope): Account {
  const account = existingUser(name, scope);
  if (account.uid === 0) throw new ConfigError('cannot be root: name an unprivileged user such as www-data');
  return account;
}

export function parseGroup(name: string, scope: Scope): number {
  const gid = existingGroup(name, scope);
  if (gid === 0) throw new ConfigError("cannot use root's group: name an unprivileged one such as www-data");
  return gid;
}

/** For a directive that takes `user group`. */
export function parseIdentity(userName: string, groupName: string, scope: Scope): Identity {
  const { name, uid } = parseUser(userName, scope);
  return { user: name, uid, gid: parseGroup(groupName, scope) };
}
