import { ANYWHERE, SERVER_OR_HOST, unsupported } from '../../config/directive.ts';
import { configuredIdentity, siteUser, suexecIdentity } from '../../config/identity.ts';
import type { Host, ServerConfig } from '../../config/server-config.ts';
import { defineList, defineSetting, type Setting } from '../../config/settings.ts';
import { ConfigError, type Source } from '../../config/source.ts';
import { parseKeyword } from '../../config/values.ts';
import { type Identity, supplementaryGroups } from '../../support/accounts.ts';
import { lowerCase } from '../../support/bytes.ts';
import { existingGroup, existingUser, parseIdentity, remembered } from '../account-names.ts';
import type { Module } from '../module.ts';
import { assign, hasSiteUser, ONE_USER_TO_A_HOST, refuseChangesInSections } from './assign.ts';

const NO_GROUPS = -1;

const namedUser = defineSetting<Identity | undefined>(undefined);
const namedGroups = defineList<number>('inner-only');
const defaultUser = defineSetting<Identity | undefined>(undefined);
const leastIds = defineSetting({ uid: 100, gid: 100 });
const ALL_SETTINGS: Setting<unknown>[] = [namedUser, namedGroups, defaultUser, leastIds] as Setting<unknown>[];

/** Without RGroups a site keeps the groups that Apache's child had. */
function serverGroups(config: ServerConfig): number[] {
  const server = config.main.settings.get(configuredIdentity);
  return [server.gid, ...(remembered('groups of User', config, () => supplementaryGroups(server)) ?? [])];
}

function identityOf(config: ServerConfig, host: Host): Required<Identity> {
  const server = config.main.settings.get(configuredIdentity);
  // mod_ruid2 does not merge these two: a host that uses any of its directives starts from the defaults.
  const { layer } = ALL_SETTINGS.some((setting) => host.layer.has(setting)) ? host : config.main;
  const least = layer.own(leastIds) ?? leastIds.fallback;
  const fallback = layer.own(defaultUser) ?? server;
  const allowedGroup = (gid: number): number => (gid < Math.max(1, least.gid) ? fallback.gid : gid);
  const named = host.settings.peek(namedUser) ?? server;
  const { user, uid } = named.uid < Math.max(1, least.uid) ? fallback : named;
  const listed = host.settings.peek(namedGroups);
  const groups =
    listed.length === 0 ? serverGroups(config) : listed.includes(NO_GROUPS) ? [] : listed.map(allowedGroup);
  return { user, uid, gid: allowedGroup(named.gid), groups: groups.filter((gid) => gid !== 0) };
}

function finish(config: ServerConfig): void {
  refuseChangesInSections(config, 'RUidGid', namedUser);
  refuseChangesInSections(config, 'RGroups', namedGroups);
  for (const host of config.hosts) {
    const source = ALL_SETTINGS.reduce<Source | undefined>(
      (found, setting) => found ?? host.settings.sourceOf(setting),
      undefined,
    );
    if (!source || hasSiteUser(host)) continue;
    // The stock config sets only the bounds, which must not take a site from the user that suexec gives it.
    if (!host.settings.peek(namedUser) && host.settings.peek(suexecIdentity))
      host.layer.set(siteUser, undefined, source);
    else assign(config, host, identityOf(config, host), source);
  }
}

export const ruid2Module: Module = {
  name: 'ruid2',
  presence: 'third-party',
  directives: [
    {
      name: 'RMode',
      syntax: 'config',
      arity: [1, 1],
      contexts: ANYWHERE,
      default: 'config',
      help: 'Can only be config: the user comes from RUidGid.',
      apply([mode]) {
        if (parseKeyword(mode, { config: true, stat: false, user: false })) return;
        const advice = `a file's owner cannot choose who runs a program; ${ONE_USER_TO_A_HOST} with RUidGid`;
        throw new ConfigError(`can only be config: ${advice}`, 'unsupported');
      },
    },
    {
      name: 'RUidGid',
      syntax: 'user group',
      arity: [2, 2],
      contexts: ANYWHERE,
      help: "Runs a site's programs as its own user, and reads no file for it that this user could not read.",
      apply([userName, groupName = ''], scope) {
        const { name, uid } = existingUser(userName, scope);
        scope.set(namedUser, { user: name, uid, gid: existingGroup(groupName, scope) });
      },
    },
    {
      name: 'RGroups',
      syntax: '@none|group ...',
      arity: [1, Number.POSITIVE_INFINITY],
      contexts: ANYWHERE,
      default: 'the groups of User',
      help: "The supplementary groups of a site's user.",
      apply(names, scope) {
        for (const name of names)
          scope.append(namedGroups, lowerCase(name) === '@none' ? NO_GROUPS : existingGroup(name, scope));
      },
    },
    {
      name: 'RDefaultUidGid',
      syntax: 'user group',
      arity: [2, 2],
      contexts: SERVER_OR_HOST,
      default: 'User and Group',
      help: 'Stands in for a user or group whose id is below RMinUidGid.',
      apply: ([userName, groupName = ''], scope) => scope.set(defaultUser, parseIdentity(userName, groupName, scope)),
    },
    {
      name: 'RMinUidGid',
      syntax: 'user group',
      arity: [2, 2],
      contexts: SERVER_OR_HOST,
      default: '#100 #100',
      help: 'The lowest ids that RUidGid and RGroups can give.',
      apply([userName, groupName = ''], scope) {
        scope.set(leastIds, { uid: existingUser(userName, scope).uid, gid: existingGroup(groupName, scope) });
      },
    },
    ...unsupported(
      'RDocumentChRoot',
      'no site has a root directory of its own; write DocumentRoot with the whole path',
    ),
  ],
  finish,
};
