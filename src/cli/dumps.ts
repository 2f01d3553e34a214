// What `-S`, `-M` and `-D DUMP_*` print. Certbot and other tools parse these, so the layout is Apache's.

import { serverIdentity } from '../config/identity.ts';
import type { Host, ServerConfig } from '../config/server-config.ts';
import { pidFilePath } from '../config/server-settings.ts';
import { place, type Source } from '../config/source.ts';
import { documentRoot, serverAliases, serverName } from '../http/core-settings.ts';
import { errorLogTarget } from '../http/error-log.ts';
import { type HostGroup, HostTable } from '../http/hosts.ts';
import { findGroupName } from '../support/accounts.ts';

const ADDRESS_COLUMNS = 22;

const nameAndPlace = ({ layer, settings }: Host): string =>
  `${settings.peek(serverName).name} (${place(layer.source)})`;

function describeAliases({ layer }: Host): string[] {
  const aliases = layer.own(serverAliases) ?? [];
  const isWild = (alias: string): boolean => /[*?]/.test(alias);
  return [
    ...aliases.filter((alias) => !isWild(alias)).map((alias) => `alias ${alias}`),
    ...aliases.filter(isWild).map((alias) => `wild alias ${alias}`),
  ];
}

function describeGroup([address, { hosts, first }]: [string, HostGroup]): string[] {
  const heading = address.padEnd(ADDRESS_COLUMNS);
  if (hosts.length === 1) return [`${heading} ${nameAndPlace(first)}`];
  const port = address.slice(address.lastIndexOf(':') + 1);
  return [
    `${heading} is a NameVirtualHost`,
    `         default server ${nameAndPlace(first)}`,
    ...hosts.flatMap((host) => [
      `         port ${port} namevhost ${nameAndPlace(host)}`,
      ...describeAliases(host).map((alias) => `                 ${alias}`),
    ]),
  ];
}

function dumpVirtualHosts(config: ServerConfig): string[] {
  const rank = ([address]: [string, HostGroup]): number => Number(address.startsWith('*'));
  const groups = [...new HostTable(config).groups].sort((one, other) => rank(one) - rank(other));
  return ['VirtualHost configuration:', ...groups.flatMap(describeGroup)];
}

function dumpRunSettings(config: ServerConfig): string[] {
  const { settings } = config.main;
  const identity = serverIdentity(config);
  return [
    `ServerRoot: "${config.snapshot.serverRoot}"`,
    `Main DocumentRoot: "${settings.get(documentRoot)}"`,
    `Main ErrorLog: "${settings.get(errorLogTarget)}"`,
    `PidFile: "${pidFilePath(config)}"`,
    ...[...config.snapshot.defines].map(([name, value]) => `Define: ${name}${value === undefined ? '' : `=${value}`}`),
    ...(identity
      ? [
          `User: name="${identity.user}" id=${identity.uid}`,
          `Group: name="${findGroupName(identity.gid) ?? `#${identity.gid}`}" id=${identity.gid}`,
        ]
      : []),
  ];
}

function dumpModules({ snapshot, registry }: ServerConfig): string[] {
  const describe = (name: string): string => {
    if (!registry.providesModule(name)) return 'not provided';
    return snapshot.loadModuleLines.has(name) ? 'shared' : 'static';
  };
  return ['Loaded Modules:', ...[...snapshot.loadedModules].map((name) => ` ${name}_module (${describe(name)})`)];
}

function depthOf(from: Source | undefined): number {
  return from ? Number(/^include/i.test(from.text)) + depthOf(from.from) : 0;
}

function dumpIncludes({ snapshot }: ServerConfig): string[] {
  return [
    'Included configuration files:',
    ...snapshot.includes.map(({ file, from }) => `${'  '.repeat(depthOf(from) + 1)}(${from?.line ?? '*'}) ${file}`),
  ];
}

/** By the name that asks for it, in the order in which Apache prints them. */
const DUMPS: Record<string, (config: ServerConfig) => string[]> = {
  DUMP_INCLUDES: dumpIncludes,
  DUMP_VHOSTS: dumpVirtualHosts,
  DUMP_RUN_CFG: dumpRunSettings,
  DUMP_MODULES: dumpModules,
};

export const isDumpName = (define: string): boolean => Object.hasOwn(DUMPS, define);

export function dump(config: ServerConfig, defines: readonly string[]): string[] {
  return Object.entries(DUMPS).flatMap(([name, describe]) => (defines.includes(name) ? describe(config) : []));
}
