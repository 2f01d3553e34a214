// Which processes a site may use, and what they run as.
import { programIdentity, serverIdentity, siteUser } from '../../config/identity.ts';
import type { Host, ServerConfig } from '../../config/server-config.ts';
import { place } from '../../config/source.ts';
import { inheritedEnvironment } from '../../gateway/variables.ts';
import { serverName } from '../../http/core-settings.ts';
import type { Identity } from '../../support/accounts.ts';
import { lowerCase } from '../../support/bytes.ts';
import { type FileInfo, fileInfoIfReachable, isRegularFile } from '../../support/file-info.ts';
import { type Daemon, daemons, GLOBAL, pythonHome, restrictsEmbedded } from './settings.ts';

const nameOf = (host: Host): string => lowerCase(host.settings.get(serverName).name);

export const daemonNamed = (name: string, { main }: ServerConfig): Daemon | undefined =>
  main.settings.get(daemons).get(name);

/** Why a host cannot use a process group, if it cannot. The supervisor asks again, whatever a worker has found. */
export function groupFault(name: string, host: Host, config: ServerConfig): string | undefined {
  if (name === GLOBAL)
    return config.main.settings.get(restrictsEmbedded)
      ? 'it is in no daemon group, which WSGIRestrictEmbedded forbids: add WSGIProcessGroup'
      : undefined;
  const daemon = daemonNamed(name, config);
  if (!daemon) return `no WSGIDaemonProcess is called ${name}`;
  if (!daemon.host.main || nameOf(daemon.host) === nameOf(host)) return undefined;
  return `the WSGIDaemonProcess ${name} belongs to a virtual host with another ServerName (${place(daemon.source)})`;
}

/** Without this, all modules count as loaded, and no administrator has chosen to let tenants run Python as `User`. */
export const isAskedFor = (daemon: Daemon | undefined, { snapshot }: ServerConfig): boolean =>
  daemon !== undefined || snapshot.loadModuleLines.has('wsgi');

/** As in mod_wsgi, a server that is not root ignores user= and group=, and SuexecUserGroup does not count. */
export function identityOf(daemon: Daemon | undefined, host: Host, config: ServerConfig): Identity | undefined {
  const isSiteUser = !daemon && host.settings.get(siteUser) !== undefined;
  if (isSiteUser || !isAskedFor(daemon, config)) return programIdentity(config, host).identity;
  const server = serverIdentity(config);
  if (!server || !daemon) return server;
  const { user, group = server.gid, supplementaryGroups } = daemon.options;
  return { user: user?.name ?? server.user, uid: user?.uid ?? server.uid, gid: group, groups: supplementaryGroups };
}

/** Where Python may be, best first. mod_wsgi is built for the distribution's, so that comes before any in PATH. */
function pythonCandidates(daemon: Daemon | undefined, config: ServerConfig): [string, ...string[]] {
  const home = daemon?.options.pythonHome ?? config.main.settings.get(pythonHome);
  if (home !== undefined) return [`${home}/bin/python3`];
  const directories = new Map(inheritedEnvironment(config)).get('PATH')?.split(':') ?? [];
  return ['/usr/bin/python3', ...directories.filter((one) => one[0] === '/').map((one) => `${one}/python3`)];
}

export function findPython(
  daemon: Daemon | undefined,
  config: ServerConfig,
  look: (path: string) => FileInfo | undefined = fileInfoIfReachable,
): string | undefined {
  return pythonCandidates(daemon, config).find((path) => isRegularFile(look(path)));
}

export const missingPython = (daemon: Daemon | undefined, config: ServerConfig): string =>
  `there is no ${pythonCandidates(daemon, config)[0]}: install Python 3, or name a virtual environment that has it`;
