import { MAIN_SERVER, SERVER_OR_HOST, unsupported, valueDirective } from '../config/directive.ts';
import { group, hasConfiguredUser, suexecIdentity, user } from '../config/identity.ts';
import type { Scope } from '../config/scope.ts';
import { ConfigError, place } from '../config/source.ts';
import { type Account, findAccount, findGroupId, isRoot } from '../support/accounts.ts';
import type { Module, Supervision } from './module.ts';

/** A worker takes the supervisor's word for who is who, so the answers travel with the config. */
function remembered<T>(key: string, scope: Scope, look: () => T | undefined): T | undefined {
  const { attachments } = scope.config.snapshot;
  const answer = attachments.get(key) ?? Buffer.from(JSON.stringify(look() ?? null));
  attachments.set(key, answer);
  return JSON.parse(Buffer.from(answer).toString()) ?? undefined;
}

function parseUser(name: string, scope: Scope): Account {
  const account = remembered(`user:${name}`, scope, () => findAccount(name));
  if (!account) throw new ConfigError(`names the user "${name}", who does not exist on this machine`, 'absent');
  if (account.uid === 0) throw new ConfigError('cannot be root: name an unprivileged user such as www-data');
  return account;
}

function parseGroup(name: string, scope: Scope): number {
  const gid = remembered(`group:${name}`, scope, () => findGroupId(name));
  if (gid === undefined)
    throw new ConfigError(`names the group "${name}", which does not exist on this machine`, 'absent');
  if (gid === 0) throw new ConfigError("cannot use root's group: name an unprivileged one such as www-data");
  return gid;
}

function announceIdentity({ config, log }: Supervision): void {
  if (!isRoot() || hasConfiguredUser(config)) return;
  log(config.main, 'unixd', 'notice', 'started as root with no User directive: workers and applications run as nobody');
}

function requireRootForSuexec({ config }: Supervision): void {
  for (const { layer } of isRoot() ? [] : config.hosts) {
    const identity = layer.own(suexecIdentity);
    if (!identity || identity.uid === process.getuid?.()) continue;
    throw new Error(
      `${place(layer.sourceOf(suexecIdentity) ?? layer.source)}: SuexecUserGroup needs a server that is started as root`,
    );
  }
}

export const unixdModule: Module = {
  name: 'unixd',
  presence: 'always',
  directives: [
    valueDirective(
      user,
      { syntax: 'name|#uid', parse: parseUser },
      {
        name: 'User',
        contexts: MAIN_SERVER,
        default: 'nobody',
        help: 'Who workers and applications run as, when the server is started as root.',
      },
    ),
    valueDirective(
      group,
      { syntax: 'name|#gid', parse: parseGroup },
      {
        name: 'Group',
        contexts: MAIN_SERVER,
        default: "the user's own",
        help: 'The group that goes with User.',
      },
    ),
    ...unsupported('ChrootDir', 'confine the whole server instead, as with RootDirectory= in its systemd unit'),
  ],
  supervise: announceIdentity,
};

export const suexecModule: Module = {
  name: 'suexec',
  directives: [
    {
      name: 'SuexecUserGroup',
      syntax: 'user group',
      arity: [2, 2],
      contexts: SERVER_OR_HOST,
      help: "Runs a site's applications and CGI scripts as its own user.",
      apply([userName, groupName = ''], scope) {
        const { name, uid } = parseUser(userName, scope);
        scope.set(suexecIdentity, { user: name, uid, gid: parseGroup(groupName, scope) });
      },
    },
  ],
  supervise: requireRootForSuexec,
};
