import { ANYWHERE, type Directive, inert, MAIN_SERVER, SERVER_OR_HOST, unsupported } from '../../config/directive.ts';
import type { ServerConfig } from '../../config/server-config.ts';
import { defineSetting, type Setting } from '../../config/settings.ts';
import { ConfigError, type Source } from '../../config/source.ts';
import { parseInteger } from '../../config/values.ts';
import { type Identity, listedGroups } from '../../support/accounts.ts';
import { parseIdentity, remembered } from '../account-names.ts';
import type { Module } from '../module.ts';
import { assign, ONE_USER_TO_A_HOST, refuseChangesInSections } from './assign.ts';

type Range = readonly [least: number, most: number];

const ANY_ID: Range = [0, Number.POSITIVE_INFINITY];
const assignedUser = defineSetting<Required<Identity> | undefined>(undefined);
const uidRange = defineSetting(ANY_ID);
const gidRange = defineSetting(ANY_ID);

const rangeDirective = (name: string, setting: Setting<Range>, what: string): Directive => ({
  name,
  syntax: 'least most',
  arity: [2, 2],
  contexts: MAIN_SERVER,
  help: `Refuses an AssignUserID whose ${what} lies outside this range.`,
  apply([least, most = ''], scope) {
    const start = parseInteger(least, 'ids');
    scope.set(setting, [start, parseInteger(most, 'ids', start)]);
  },
});

const zeroOnly = (name: string, contexts: Directive['contexts'], advice: string): Directive => ({
  name,
  syntax: '0',
  arity: [1, 1],
  contexts,
  default: '0',
  help: `Can only be 0: ${advice}.`,
  apply([value]) {
    if (value !== '0') throw new ConfigError(`can only be 0: ${advice}`, 'unsupported');
  },
});

function checkRange(config: ServerConfig, name: string, setting: Setting<Range>, id: number, source: Source): void {
  const [least, most] = config.main.settings.peek(setting);
  if (id < least || id > most)
    config.report('error', `AssignUserID names the id ${id}, which is outside ${name} ${least} ${most}`, source);
}

function finish(config: ServerConfig): void {
  refuseChangesInSections(config, 'AssignUserID', assignedUser);
  for (const host of config.hosts) {
    const identity = host.settings.peek(assignedUser);
    if (!identity) continue;
    const source = host.settings.sourceOf(assignedUser) as Source;
    assign(config, host, identity, source);
    if (!host.layer.has(assignedUser)) continue;
    checkRange(config, 'LimitUIDRange', uidRange, identity.uid, source);
    checkRange(config, 'LimitGIDRange', gidRange, identity.gid, source);
  }
}

export const itkModule: Module = {
  name: 'mpm_itk',
  presence: 'third-party',
  directives: [
    {
      name: 'AssignUserID',
      syntax: 'user group',
      arity: [2, 2],
      contexts: ANYWHERE,
      help: "Runs a site's programs as its own user, and reads no file for it that this user could not read.",
      apply([userName, groupName = ''], scope) {
        const identity = parseIdentity(userName, groupName, scope);
        const groups = remembered(`groups:${identity.user}`, scope.config, () => listedGroups(identity)) ?? [];
        scope.set(assignedUser, { ...identity, groups: groups.filter((gid) => gid !== 0) });
      },
    },
    rangeDirective('LimitUIDRange', uidRange, 'user'),
    rangeDirective('LimitGIDRange', gidRange, 'group'),
    zeroOnly('MaxClientsVHost', SERVER_OR_HOST, "bound a site's processes with FcgidMaxProcessesPerClass"),
    zeroOnly('NiceValue', ANYWHERE, 'a worker serves every site, and programs start with the priority of the server'),
    ...unsupported(
      'AssignUserIDExpr AssignGroupIDExpr',
      `a request cannot choose who runs a program; ${ONE_USER_TO_A_HOST} with AssignUserID`,
    ),
    ...inert('EnableCapabilities', 'workers hold no capability, and only the supervisor changes user'),
  ],
  finish,
};
