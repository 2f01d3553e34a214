import { MAIN_SERVER, SERVER_OR_HOST, unsupported, valueDirective } from '../config/directive.ts';
import { group, hasConfiguredUser, suexecIdentity, user } from '../config/identity.ts';
import { place } from '../config/source.ts';
import { isRoot } from '../support/accounts.ts';
import { parseGroup, parseIdentity, parseUser } from './account-names.ts';
import type { Module, Supervision } from './module.ts';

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
        scope.set(suexecIdentity, parseIdentity(userName, groupName, scope));
      },
    },
  ],
  supervise: requireRootForSuexec,
};
